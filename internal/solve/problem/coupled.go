package problem

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/tensor"
)

// Common reports whether variable n belongs to more than one data term.
func (s *Spec) Common(n int) bool {
	return len(s.Data) > 1 && !slices.ContainsFunc(s.Data, func(t DataTerm) bool { return !slices.Contains(t.Vars, n) })
}

// Whole returns the model that those of the data terms make together.
func (s *Spec) Whole(models []tensor.Model) tensor.Model {
	if len(models) == 1 {
		return models[0]
	}
	whole := &tensor.Coupled{}
	for k, part := range models {
		whole.Parts, whole.Shared = append(whole.Parts, part.(*tensor.CP)), append(whole.Shared, slices.IndexFunc(s.Data[k].Vars, s.Common))
	}
	return whole
}

// Divergence reports whether any of its losses is one.
func (s *Spec) Divergence() bool {
	return slices.ContainsFunc(s.Data, func(t DataTerm) bool { return t.Loss.Traits().Divergence })
}

// Errors returns each data term's own relative error, at the point last compared.
func (p *Problem) Errors() (errors []float64) {
	for k, t := range p.Parts {
		errors = append(errors, math.Sqrt(p.Fetched[2*k])/max(t.Term.Data.Norm, t.Term.Data.Negligible))
	}
	return errors
}
