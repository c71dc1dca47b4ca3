package report

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/show/svg"
)

// distinctive lists the named entries that set each of some components apart from the others.
//
// With p an entry's share of a column and q its greatest share of another, they are those with the most √p − √q.
// The difference p − q would favour entries that are large everywhere, and the ratio p/q ones that are too rare to trust.
// Square roots lie between, and give counts of any size about the same noise.
func (f factor) distinctive(components []int) []section {
	rows, _ := f.a.Dims()
	if !named(f.labels) || rows <= fewRows || len(components) < 2 {
		return nil
	}
	totals := make([]float64, len(components))
	for k, j := range components {
		totals[k] = mat.Norm(f.a.ColView(j), 1)
	}
	// Each entry can be distinctive only of the component in which its share is greatest.
	leader, own, next := make([]int, rows), make([]float64, rows), make([]float64, rows)
	for i := range rows {
		for k, j := range components {
			if share := 100 * math.Abs(f.a.At(i, j)) / totals[k]; share > own[i] {
				leader[i], own[i], next[i] = j, share, own[i]
			} else {
				next[i] = max(next[i], share)
			}
		}
	}
	s := section{
		Title: f.title + ": what sets each component apart",
		Note:  "A bar is an entry's share of the component, in percent, and the grey one its greatest share of any other. They are in order of the gap between their square roots.",
	}
	for _, j := range components {
		leads := make([]float64, rows)
		for i := range leads {
			if leader[i] == j {
				leads[i] = math.Sqrt(own[i]) - math.Sqrt(next[i])
			}
		}
		order := largest(leads, f.top)
		bars := svg.Bars{Width: panelWidth, Colour: f.colour(j), Names: namesAt(f.labels, order), Values: at(own, order), Beside: at(next, order)}
		for k, i := range order {
			bars.Values[k], bars.Beside[k] = math.Copysign(own[i], f.a.At(i, j)), math.Copysign(next[i], f.a.At(i, j))
		}
		if s.Figures = append(s.Figures, chart(f.caption(j), bars)); order == nil {
			s.Figures[len(s.Figures)-1].Detail = "nothing does"
		}
	}
	if f.folds && len(s.Figures) > mostUnfolded {
		s.Folded = "Show the lists"
	}
	return []section{s}
}
