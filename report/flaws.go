package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/match"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A component is dead below this share of the largest.
	deadShare = 1e-6
	// Two are duplicates above this congruence, and cancel below the other.
	duplicate, cancelling = 0.97, -0.85
)

// sizes returns the norm of each component.
func sizes(m *tensor.CP) []float64 {
	norms := slices.Repeat([]float64{1}, m.Rank())
	copy(norms, m.Weights)
	for j := range norms {
		for _, a := range m.Factors {
			norms[j] = math.Abs(norms[j]) * mat.Norm(a.ColView(j), 2)
		}
	}
	return norms
}

// flaws returns sentences about components that add nothing.
func (s *subject) flaws() (warnings []string) {
	if cp, ok := s.model.(*tensor.CP); ok {
		congruence := match.Congruence(cp.Factors, cp.Factors)
		for i := 0; cp.Weights != nil && i < cp.Rank(); i++ {
			for j := range cp.Rank() {
				congruence.Set(i, j, congruence.At(i, j)*math.Copysign(1, cp.Weights[i])*math.Copysign(1, cp.Weights[j]))
			}
		}
		return flawsOf("", sizes(cp), congruence, duplicate)
	}
	core := s.model.(*tensor.Tucker).Core
	inner := len(core.Data())
	for n, a := range s.factors {
		norms := make([]float64, core.Shape()[n])
		inner /= len(norms)
		for k, v := range core.Data() {
			norms[k/inner%len(norms)] += v * v
		}
		for j, square := range norms {
			norms[j] = math.Sqrt(square) * mat.Norm(a.ColView(j), 2)
		}
		cosines := match.Congruence(s.factors[n:n+1], s.factors[n:n+1])
		cosines.Apply(func(_, _ int, v float64) float64 { return math.Abs(v) }, cosines)
		warnings = append(warnings, flawsOf(" in "+s.modeName(n), norms, cosines, math.Cbrt(duplicate))...)
	}
	return warnings
}

func flawsOf(where string, norms []float64, congruence *mat.Dense, alike float64) (warnings []string) {
	var dead, twins, foes []string
	least := deadShare * slices.Max(norms)
	for j, norm := range norms {
		if norm <= least {
			dead = append(dead, fmt.Sprint(j))
		}
		for i := 0; i < j && norm > least; i++ {
			switch c := congruence.At(i, j); {
			case norms[i] <= least:
			case c > alike:
				twins = append(twins, fmt.Sprintf("%d and %d (%.3f)", i, j, c))
			case c < cancelling:
				foes = append(foes, fmt.Sprintf("%d and %d (%.3f)", i, j, c))
			}
		}
	}
	for _, flaw := range []struct {
		format string
		found  []string
	}{
		{"dead components%s, which add nothing: %s", dead},
		{"duplicate components%s, with their congruence: %s; a lower rank may fit as well", twins},
		{"components%s that largely cancel, with their congruence: %s; constrain the model, or lower the rank", foes},
	} {
		const most = 8
		if found := flaw.found; len(found) > most {
			flaw.found = append(found[:most], fmt.Sprintf("and %d more", len(found)-most))
		}
		if flaw.found != nil {
			warnings = append(warnings, fmt.Sprintf(flaw.format, where, strings.Join(flaw.found, ", ")))
		}
	}
	return warnings
}
