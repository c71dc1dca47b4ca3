package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/show/svg"
)

// pictures has the data, the model and their difference; or the model alone.
func (p sample) pictures(draw canvas) []figure {
	count := 3
	if p.data == nil {
		count = 1
	}
	r := draw(count, func(k, i int) float64 {
		switch k {
		case 0:
			return p.fitted[i]
		case 1:
			return p.data[i]
		}
		return p.data[i] - p.fitted[i]
	})
	pixels, width := r.pixels(mostPixels / 3)
	// The data sets the scale if it varies, since the model may stray where there are holes.
	shown := r.tint(1, false)
	if shown.low, shown.high = limits(pixels[min(1, count-1)]); shown.low >= shown.high {
		shown.low, shown.high = extent(slices.Concat(pixels[:min(2, count)]...))
	} else if shown.low < 0 && -shown.low < shown.high/contours { // which is noise about zero
		shown.low = 0
	}
	span := fmt.Sprintf("colours from %s to %s", svg.Number(shown.low, 3), svg.Number(shown.high, 3))
	if p.data == nil {
		return []figure{r.figure(p.name, pixels[0], width, shown).detailed("%s", span)}
	}
	furthest := peak(pixels[2])
	return []figure{
		r.figure(p.name, pixels[1], width, shown).detailed("data; %s", span),
		r.figure("Model", pixels[0], width, shown).detailed("%s", cmp.Or(p.merit, "on the data's scale")),
		r.figure("Data − model", pixels[2], width, r.tint(furthest, true)).detailed("colours to ±%s", svg.Number(furthest, 2)),
	}
}

// limits returns the least and the greatest finite value, which cross if there is none.
func limits(values []float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if finite(v) {
			low, high = min(low, v), max(high, v)
		}
	}
	return low, high
}

// fibre chooses the mode along which to draw samples that make no picture: the longest with curves, or else
// the longest. It is not that of the samples, if that is known and there is another.
func (s *subject) fibre() surface {
	best, curves := 1, true
	if s.slices == nil {
		most := math.MinInt
		for n := range s.factors {
			modes, smooth, merit := s.dataModes(n), s.factor(n).curves(), s.length(n)
			if smooth {
				merit += math.MaxInt32
			}
			if modes[0] == s.sampleMode() {
				merit = 0
			}
			if len(modes) == 1 && merit > most {
				best, curves, most = n, smooth, merit
			}
		}
	}
	f := surface{factors: []int{best}, modes: s.dataModes(best), curves: curves}
	switch {
	case curves:
		f.note = "The data is grey, and the model blue."
	case s.length(best) <= fewRows:
		f.note = "The bars and their numbers are the model, and the grey ones the data."
	default:
		f.note = fmt.Sprintf("A dot is one index of %s. A perfect model has them on the line.", s.modeName(f.modes[0]))
	}
	return f
}

// along draws a sample of one mode: as two curves, as pairs of bars, or as the data against the model.
func (s *subject) along(f surface, p sample) figure {
	labels := s.labels(f.modes[0])
	plot := svg.Plot{Width: widePanel, Height: 220}
	switch {
	case f.curves:
		var x []float64
		x, plot.X = axisOf(labels, s.dataShape()[f.modes[0]])
		x = x[:len(p.data)] // of a short slice
		plot.Series = []svg.Series{{Colour: svg.Grey, X: x, Y: p.data, Cloud: true}, {Colour: svg.Colour(0), X: x, Y: p.fitted}}
	case len(p.data) <= fewRows:
		bars := svg.Bars{Width: widePanel, Colour: svg.Colour(0), Values: p.fitted, Beside: p.data}
		for i := range p.data {
			bars.Names = append(bars.Names, nameOf(labels, i))
		}
		return chart(p.name, bars).detailed("%s", p.merit)
	default:
		var seen []float64
		for i, v := range p.data {
			if finite(v) {
				seen = append(seen, v, p.fitted[i])
			}
		}
		low, high := extent(seen)
		diagonal := []float64{low, high}
		plot.X.Title, plot.Y.Title = "model", "data"
		plot.Series = []svg.Series{{Colour: svg.Grey, X: diagonal, Y: diagonal, Thin: true}, {Colour: svg.Colour(0), X: p.fitted, Y: p.data, Cloud: true}}
	}
	return chart(p.name, plot).detailed("%s", p.merit)
}
