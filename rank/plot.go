package rank

import (
	"io"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/show/svg"
)

// WriteSVG draws the evidence against the rank.
func (r *Result) WriteSVG(w io.Writer) error {
	series := func(name string, colour int, value func(Evidence) float64) svg.Series {
		s := svg.Series{Name: name, Colour: svg.Colour(colour), Dots: true}
		for _, e := range r.Ranks {
			s.X, s.Y = append(s.X, float64(e.Rank)), append(s.Y, value(e))
		}
		return s
	}
	var panels []string
	add := func(y svg.Axis, all ...svg.Series) {
		if slices.ContainsFunc(all[0].Y, func(v float64) bool { return !math.IsNaN(v) }) {
			panels = append(panels, svg.Plot{Width: 320, Height: 240, X: svg.Axis{Title: "rank", Whole: true}, Y: y, Series: all, Rule: float64(r.Recommended)}.String())
		}
	}
	add(svg.Axis{Title: "relative error", Log: true},
		series("fitted", 0, func(e Evidence) float64 { return e.RelativeError }), series("held out", 1, func(e Evidence) float64 { return e.HeldOut }),
		series("typical", 2, func(e Evidence) float64 { return e.Typical }))
	add(svg.Axis{Title: "stability", Spans: []float64{0, 1}}, series("", 0, func(e Evidence) float64 { return e.Stability }))
	add(svg.Axis{Title: "core consistency (%), from 0 up", Spans: []float64{0, 100}}, series("", 0, func(e Evidence) float64 { return max(0, e.CoreConsistency) }))
	_, err := io.WriteString(w, svg.Row(panels, 320, 240))
	return err
}
