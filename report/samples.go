package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A sample is read whole, so one of more entries is not drawn.
	largestSample = 1 << 23
	// A slice with less than this share of its mode's mean sum of squares is too empty to be an example.
	nearlyEmpty = 0.1
)

// A sample is a piece of the data.
type sample struct {
	box          slab.Box
	name, merit  string
	data, fitted []float64 // in C order; data is nil if there is none
}

// samples draws a few beside the model's values: on the first surface that takes them, or else along one mode.
// Without the data only Tucker's are drawn, whose factors give no idea of them.
func (s *subject) samples(ctx context.Context, surfaces []surface, sums *sums) ([]section, error) {
	surfaces = slices.DeleteFunc(slices.Clone(surfaces), func(f surface) bool { return f.modes == nil || s.slices != nil })
	switch {
	case sums == nil && (!s.isTucker() || len(surfaces) == 0):
		return nil, nil
	case len(surfaces) == 0:
		surfaces = []surface{s.fibre()}
	case !surfaces[0].central:
		surfaces = surfaces[:1]
	}
	own := section{Title: "The data beside the model", Triples: true}
	for _, f := range surfaces {
		var chosen []sample
		chosen, own.Note = s.choose(f, sums)
		for _, p := range chosen {
			if slab.Size(p.box.Shape()) > largestSample {
				return nil, nil
			} else if err := cmp.Or(ctx.Err(), s.read(&p)); err != nil {
				return nil, err
			} else if f.draw != nil {
				own.Figures = append(own.Figures, p.pictures(f.draw)...)
			} else {
				own.Figures = append(own.Figures, s.along(f, p))
			}
		}
	}
	switch f := surfaces[0]; {
	case own.Figures == nil:
		return nil, nil
	case sums == nil:
		own.Title, own.Note = "The model's values", own.Note+" The data is drawn beside them when the report is given it as well."
	case f.draw != nil:
		r := f.draw(1, nil)
		own.Note += " Data and model share a scale, and their difference has its own. Grey has no value."
		own.Scales = []scale{{"least", "greatest", r.tint(1, false).ramp()}, {"model higher", "data higher", r.tint(1, true).ramp()}}
	default:
		own.Note += " " + f.note
	}
	return []section{own}, nil
}

// choose returns the samples to draw, without their values, and says how it came by them.
func (s *subject) choose(f surface, sums *sums) (chosen []sample, how string) {
	box := slab.All(s.dataShape())
	var others []int
	for n, length := range s.dataShape() {
		if slices.Contains(f.modes, n) || length == 1 {
			continue
		}
		if others, box.Lo[n] = append(others, n), length/2; sums != nil && !f.central {
			box.Lo[n] = floats.MaxIdx(sums.data[n])
		}
		box.Hi[n] = box.Lo[n] + 1
	}
	if others == nil {
		return []sample{{box: box, name: "All of it"}}, ""
	}
	mode := others[0]
	if own := s.sampleMode(); slices.Contains(others, own) {
		mode = own
	}
	places, merits := []int{box.Lo[mode]}, []string{""}
	switch length := s.dataShape()[mode]; {
	case f.central:
		how = "The middle slice of each mode."
	case sums == nil:
		places, how = slices.Compact([]int{length / 6, length / 2, 5 * length / 6}), "Slices at even steps."
	default:
		places, merits = examples(sums.residual[mode], sums.data[mode])
		how = fmt.Sprintf("The best, the median and the worst fit, by %s, of the slices that are not nearly empty.", s.modeName(mode))
		if len(others) > 1 {
			how += " Each error is its whole slice's, of which the part is drawn where the data is largest."
		}
	}
	measure := "relative error "
	if s.Weights != nil || s.Sigma != nil {
		measure = "weighted relative error "
	}
	for k, i := range places {
		p := sample{box: slab.Box{Lo: slices.Clone(box.Lo), Hi: slices.Clone(box.Hi)}}
		p.box.Lo[mode], p.box.Hi[mode] = i, i+1
		var names []string
		for _, n := range others {
			names = append(names, s.placeName(n, p.box.Lo[n]))
		}
		if p.name = strings.Join(names, "; "); sums != nil && sums.data[mode][i] > 0 {
			p.merit = merits[k] + measure + svg.Number(math.Sqrt(max(0, sums.residual[mode][i])/sums.data[mode][i]), 2)
		}
		chosen = append(chosen, p)
	}
	return chosen, how
}

func (s *subject) placeName(mode, i int) string {
	if names := s.labels(mode).Names; names != nil {
		return s.modeName(mode) + ": " + svg.Shorten(names[i], 30)
	}
	return s.sliceName(mode, i)
}

// sampleMode returns the data's mode that is known to be that of its samples, or else −1.
func (s *subject) sampleMode() int {
	if s.Checks != nil && len(s.dataModes(s.Checks.Mode)) == 1 {
		return s.dataModes(s.Checks.Mode)[0]
	} else if u := s.Meta.Unfolding; u != nil && len(u.Shape) > 2 {
		return u.Mode
	} else if s.slices != nil {
		return 0
	}
	return -1
}

// examples returns the best, the median and the worst of a mode's slices, given their sums of squares.
func examples(residual, data []float64) (places []int, merits []string) {
	least := nearlyEmpty * floats.Sum(data) / float64(len(data))
	for i, square := range data {
		if square > least {
			places = append(places, i)
		}
	}
	slices.SortStableFunc(places, func(i, j int) int { return cmp.Compare(residual[i]/data[i], residual[j]/data[j]) })
	places = spread(places, 3)
	return places, [][]string{nil, {""}, {"best, ", "worst, "}, {"best, ", "median, ", "worst, "}}[len(places)]
}

// read gives a sample its values. An entry without weight is a hole.
func (s *subject) read(p *sample) error {
	box := p.box
	if k := box.Lo[0]; s.slices != nil {
		box = slab.Box{Lo: []int{s.firstRow(k), box.Lo[2]}, Hi: []int{s.firstRow(k + 1), box.Hi[2]}}
	}
	var err error
	if p.fitted, err = s.valuesIn(box); err != nil || s.Data == nil {
		return err
	}
	p.data = make([]float64, box.Size())
	weights, err := weigh.New(s.Weights, s.Sigma, s.storedShape())
	if err = cmp.Or(err, slab.Entries(s.Data).Read(p.data, box)); err != nil {
		return err
	}
	for k := 0; weights != nil && k < len(p.data); k++ {
		if weight, err := weights.At(box.Point(k)); err != nil {
			return err
		} else if !(weight > 0) {
			p.data[k] = math.NaN()
		}
	}
	return nil
}

// valuesIn returns what the model expects in a box of the stored data.
func (s *subject) valuesIn(box slab.Box) (values []float64, err error) {
	values = make([]float64, box.Size())
	if u := s.Meta.Unfolding; u == nil {
		err = unfold.NewValues[float64](slab.ModelOf(s.model, box)).Set(values, 0)
	} else {
		const batch = 1 << 16
		for first := 0; first < len(values) && err == nil; first += batch {
			points := make([][]int, min(batch, len(values)-first))
			for k := range points {
				points[k] = unfold.Point(box.Point(first+k), u.Shape, u.Mode)
			}
			var some []float64
			some, err = tensor.Predict(s.model, points)
			copy(values[first:], some)
		}
	}
	for k, m := range values {
		values[k] = s.expected(m)
	}
	return values, err
}
