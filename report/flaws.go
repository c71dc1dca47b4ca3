package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A component is dead below this share of the largest.
	deadShare = 1e-6
	// Two that are this congruent in all modes but one could be a single component.
	duplicate = 0.99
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

// norms returns that of the part of the model that each column of factor n carries.
func (s *subject) norms(n int) []float64 {
	tucker, ok := s.model.(*tensor.Tucker)
	if !ok {
		return sizes(s.model.(*tensor.CP))
	}
	shape := tucker.Core.Shape()
	norms, inner := make([]float64, shape[n]), slab.All(shape[n+1:]).Size()
	for k, v := range tucker.Core.Data() {
		norms[k/inner%len(norms)] += v * v
	}
	for j, square := range norms {
		norms[j] = math.Sqrt(square) * mat.Norm(s.factors[n].ColView(j), 2)
	}
	return norms
}

// alive lists the columns of factor n that add something.
func (s *subject) alive(n int) (columns []int) {
	norms := s.norms(n)
	least := deadShare * slices.Max(norms)
	for j, norm := range norms {
		if norm > least {
			columns = append(columns, j)
		}
	}
	return columns
}

// flaws returns sentences about components that add nothing.
func (s *subject) flaws() (warnings []string) {
	if cp, ok := s.model.(*tensor.CP); ok {
		return flawsOf("", sizes(cp), comparer(cp))
	}
	for n := range s.factors {
		cosines := match.Congruence(s.factors[n:n+1], s.factors[n:n+1])
		warnings = append(warnings, flawsOf(" in "+s.modeName(n), s.norms(n), func(i, j int) (_, _ float64) { return math.Abs(cosines.At(i, j)), 0 })...)
	}
	return warnings
}

// A comparison of two components gives the product of their cosines: in size and without the least, and in all modes.
type comparison func(i, j int) (likeness, congruence float64)

func comparer(cp *tensor.CP) comparison {
	var cosines []*mat.Dense
	for n := range cp.Factors {
		cosines = append(cosines, match.Congruence(cp.Factors[n:n+1], cp.Factors[n:n+1]))
	}
	return func(i, j int) (likeness, congruence float64) {
		if congruence = 1; cp.Weights != nil {
			congruence = math.Copysign(1, cp.Weights[i]*cp.Weights[j])
		}
		var sizes []float64
		for _, c := range cosines {
			sizes, congruence = append(sizes, math.Abs(c.At(i, j))), congruence*c.At(i, j)
		}
		slices.Sort(sizes)
		return floats.Prod(sizes[1:]), congruence
	}
}

func flawsOf(where string, norms []float64, compare comparison) (warnings []string) {
	var dead, twins, foes []string
	least := deadShare * slices.Max(norms)
	for j, norm := range norms {
		if norm <= least {
			dead = append(dead, fmt.Sprint(j))
		}
		for i := 0; i < j && norm > least; i++ {
			switch likeness, congruence := compare(i, j); {
			case norms[i] <= least:
			case congruence < match.Cancelling:
				foes = append(foes, fmt.Sprintf("%d and %d", i, j))
			case likeness > duplicate:
				twins = append(twins, fmt.Sprintf("%d and %d", i, j))
			}
		}
	}
	for _, flaw := range []struct {
		format string
		found  []string
	}{
		{"dead components%s, which add nothing: %s", dead},
		{"duplicate components%s, which one could replace: %s; a lower rank may fit as well", twins},
		{"components%s that largely cancel: %s; constrain the model, or lower the rank", foes},
	} {
		if flaw.found != nil {
			warnings = append(warnings, fmt.Sprintf(flaw.format, where, list(flaw.found, 8)))
		}
	}
	return warnings
}

// list joins so many items at most.
func list(items []string, most int) string {
	if more := len(items) - most; more > 0 {
		items = append(items[:most:most], fmt.Sprintf("and %d more", more))
	}
	return strings.Join(items, ", ")
}
