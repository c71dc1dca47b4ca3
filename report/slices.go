package report

import (
	"context"
	"errors"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A chart overlays mostProfiles, and all the charts together have about allProfiles.
	mostProfiles, allProfiles = 40, 400
	// Below this share of a component's greatest amount, a slice says little of its profile.
	faint = 0.02
)

// stack returns the model of the stacked slices, and makes the options those of that.
func (o *Options) stack(ctx context.Context, m *tensor.PARAFAC2) (model tensor.Model, err error) {
	if err := m.Validate(); err != nil {
		return nil, err
	} else if o.Weights != nil || o.Sigma != nil {
		return nil, errors.New("a PARAFAC2 model has no weights for its entries")
	} else if model, o.slices = m.Stacked(); o.Data == nil {
		return model, nil
	} else if !slices.Equal(o.Data.Shape(), m.Shape()) {
		return nil, fmt.Errorf("the data is %s, but the model is of %s", words.Shape(o.Data.Shape()), words.Shape(m.Shape()))
	}
	o.Data, _, err = unfold.Stack(ctx, o.Data, o.slices)
	return model, err
}

// unstack gives a PARAFAC2 model the factors of its three modes. Its rows have no single one, so the longest slice stands for all.
func (s *subject) unstack() error {
	if s.slices == nil {
		return nil
	}
	cp, isCP := s.model.(*tensor.CP)
	if !isCP || len(cp.Factors) != 2 || cp.Offsets != nil || s.Meta.Unfolding != nil {
		return errors.New("slices go with a model of the matrix in which they are stacked, without offsets or an unfolding")
	} else if rows := s.length(0); s.firstRow(len(s.slices)) != rows || slices.Min(s.slices) < 1 {
		return fmt.Errorf("the slices must each have a row, and together the model's %d; they have %d", rows, s.firstRow(len(s.slices)))
	}
	amounts := mat.NewDense(len(s.slices), cp.Rank(), nil)
	for k, own := range s.segments() {
		for j := range cp.Rank() {
			amount := mat.Norm(own.ColView(j), 2)
			if cp.Weights != nil {
				amount *= cp.Weights[j]
			}
			amounts.Set(k, j, amount)
		}
	}
	s.factors = []*mat.Dense{amounts, s.segments()[slices.Index(s.slices, slices.Max(s.slices))], cp.Factors[1]}
	return nil
}

// firstRow returns where a slice begins in the stack.
func (s *subject) firstRow(k int) (row int) {
	for _, rows := range s.slices[:k] {
		row += rows
	}
	return row
}

// segments returns Bₖ·diag(aₖ) for each slice.
func (s *subject) segments() (all []*mat.Dense) {
	cp, first := s.model.(*tensor.CP), 0
	for _, rows := range s.slices {
		all, first = append(all, cp.Factors[0].Slice(first, first+rows, 0, cp.Rank()).(*mat.Dense)), first+rows
	}
	return all
}

func (s *subject) slicesShape() string {
	rows := fmt.Sprint(slices.Max(s.slices))
	if least := slices.Min(s.slices); least < slices.Max(s.slices) {
		rows = fmt.Sprint(least, " to ", rows)
	}
	return fmt.Sprintf("%s of %s rows and %s", words.Count(len(s.slices), "slice"), rows, words.Count(s.length(2), "column"))
}

// bySlice turns sums over the stack's rows and columns into those of the three modes.
func (s *subject) bySlice(stacked [][]float64) [][]float64 {
	rest, slice, row := stacked[0], make([]float64, len(s.slices)), make([]float64, slices.Max(s.slices))
	for k, rows := range s.slices {
		floats.Add(row[:rows], rest[:rows])
		slice[k], rest = floats.Sum(rest[:rows]), rest[rows:]
	}
	return [][]float64{slice, row, stacked[1]}
}

// profiles overlays those of each component, at one length so that shifts and not amounts tell them apart.
func (s *subject) profiles() section {
	segments, labels := s.segments(), s.labels(1)
	x, axis := axisOf(labels, s.length(1))
	_, rank := segments[0].Dims()
	most, width := max(4, min(mostProfiles, allProfiles/rank)), widePanel
	if rank <= 2 || rank == 4 {
		width = halfWidth
	}
	// Viridis ends in a yellow that a thin line does not show on white.
	colours := tint{palette: blend(0x440154, 0x3b528b, 0x21918c, 0x5ec962, 0xc8c020)}
	own := section{
		Title:  "Profiles, by " + s.modeName(1),
		Note:   fmt.Sprintf("Each curve is a slice's, scaled to the norm 1. Up to %d are drawn, of those with over %v%% of the greatest amount.", most, 100*faint),
		Scales: []scale{{svg.Shorten(nameOf(s.labels(0), 0), 20), svg.Shorten(nameOf(s.labels(0), len(segments)-1), 20), colours.ramp()}},
	}
	for j := range rank {
		amounts := mat.Col(nil, j, s.factors[0])
		var strong []int
		for k, least := 0, faint*peak(amounts); k < len(amounts); k++ {
			if math.Abs(amounts[k]) > least {
				strong = append(strong, k)
			}
		}
		plot := svg.Plot{Width: width, Height: 210, X: axis, Y: svg.Axis{Spans: []float64{0}}}
		for _, k := range spread(strong, most) {
			profile := mat.Col(nil, j, segments[k])
			floats.Scale(1/floats.Norm(profile, 2), profile)
			c := colours.palette[k*(levels-1)/max(1, len(segments)-1)].(color.RGBA)
			plot.Series = append(plot.Series, svg.Series{Colour: fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B), X: x[:len(profile)], Y: profile, Thin: true})
		}
		own.Figures = append(own.Figures, chart(s.caption(j), plot).detailed("%d of %s", len(plot.Series), words.Count(len(segments), "slice")))
	}
	return own
}

// spread returns up to so many items, at even steps from the first to the last.
func spread(items []int, most int) (some []int) {
	if len(items) <= most {
		return items
	}
	for k := range most {
		some = append(some, items[k*(len(items)-1)/(most-1)])
	}
	return some
}
