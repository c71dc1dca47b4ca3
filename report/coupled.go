package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// Input is one of those of a coupled fit.
type Input struct {
	Model *tensor.CP
	// Options are of this input alone, and so is any result in their Meta. Their Title heads its part of the page.
	Options Options
}

// writeParts draws a coupled model without its data.
func writeParts(ctx context.Context, w io.Writer, m *tensor.Coupled, whole Options) error {
	if err := m.Validate(); err != nil {
		return err
	} else if whole.Data != nil || whole.Images != nil || whole.Coordinates != nil || whole.Checks != nil {
		return errors.New("each part of a coupled model has its own data and pictures: use WriteCoupled")
	}
	inputs, labels := make([]Input, len(m.Parts)), whole.Meta.Labels
	for k, part := range m.Parts {
		if inputs[k].Model = part; len(labels) >= len(part.Factors) {
			inputs[k].Options.Meta.Labels, labels = labels[:len(part.Factors)], labels[len(part.Factors):]
		}
	}
	return WriteCoupled(ctx, w, inputs, whole)
}

// WriteCoupled writes one page for models that have the same components in the same order. Of the options
// for the whole fit it takes the Title, the Command and the Meta, and the Top for an input that has none.
func WriteCoupled(ctx context.Context, w io.Writer, inputs []Input, whole Options) error {
	if len(inputs) == 0 {
		return errors.New("there is no model")
	}
	fit := described(whole)
	p := page{Title: cmp.Or(whole.Title, "Coupled factorization"), Command: whole.Command}
	p.Sections = titled("The coupled fit", slices.Concat(fit.convergence(), fit.stability()))
	var doubts []string
	for k, input := range inputs {
		o := input.Options
		if o.Title, o.Top = cmp.Or(o.Title, fmt.Sprint("Input ", k)), cmp.Or(o.Top, whole.Top); o.Meta.Components == nil {
			o.Meta.Components = whole.Meta.Components
		}
		s, err := newSubject(input.Model, o)
		if err != nil {
			return fmt.Errorf("input %d: %w", k, err)
		} else if rank, first := input.Model.Rank(), inputs[0].Model.Rank(); rank != first {
			return fmt.Errorf("input %d has %s, but input 0 has %d", k, words.Count(rank, "component"), first)
		}
		body, warnings, err := s.body(ctx, nil)
		if err != nil {
			return fmt.Errorf("input %d: %w", k, err)
		}
		p.Sections = slices.Concat(p.Sections, []section{{Title: o.Title, Facts: slices.Concat(s.modelFacts(), s.fitFacts())}}, body)
		for _, warning := range slices.Concat(s.fitWarnings(), warnings) {
			doubts = append(doubts, "in "+o.Title+": "+warning)
		}
	}
	p.Facts = append([]fact{factf("Model", "Coupled, rank %d, of %s", inputs[0].Model.Rank(), words.Count(len(inputs), "input"))}, fit.fitFacts()...)
	p.Warnings = slices.Concat(fit.fitWarnings(), sharedFlaws(inputs), doubts)
	return p.write(w)
}

// sharedFlaws are those that every input has. A component may well be absent from one, or be like another there.
func sharedFlaws(inputs []Input) []string {
	shares := make([]float64, inputs[0].Model.Rank())
	var comparisons []comparison
	for _, input := range inputs {
		norms := sizes(input.Model)
		for j, greatest := 0, slices.Max(norms); greatest > 0 && j < len(norms); j++ {
			shares[j] = max(shares[j], norms[j]/greatest)
		}
		comparisons = append(comparisons, comparer(input.Model))
	}
	return flawsOf("", shares, func(i, j int) (likeness, congruence float64) {
		likeness, congruence = math.Inf(1), math.Inf(-1)
		for _, compare := range comparisons {
			l, c := compare(i, j)
			likeness, congruence = min(likeness, l), max(congruence, c)
		}
		return likeness, congruence
	})
}
