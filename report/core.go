package report

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/tensor"
)

// mostSlices of a core are drawn.
const mostSlices = 32

// core draws Tucker's, a matrix of its first two modes at a time.
func (s *subject) core() []section {
	model, ok := s.model.(*tensor.Tucker)
	if !ok {
		return nil
	}
	shape, entries := model.Core.Shape(), model.Core.Data()
	depth := slab.All(shape[2:]).Size()
	position := func(k int, lengths []int) (index []string) {
		for _, length := range slices.Backward(lengths) {
			index, k = append([]string{fmt.Sprint(k % length)}, index...), k/length
		}
		return index
	}
	r := raster{height: shape[0], width: shape[1], count: min(depth, mostSlices), at: func(k, y, x int) float64 { return entries[(y*shape[1]+x)*depth+k] }}
	core := r.section("The core", func(k int) string {
		return "[" + strings.Join(append([]string{":", ":"}, position(k, shape[2:])...), ", ") + "]"
	}, floats.Min(entries) < 0, true)
	core.Note = fmt.Sprintf("The components of %s run down, and those of %s across, on one scale.", s.modeName(0), s.modeName(1))
	if depth > r.count {
		core.Note += fmt.Sprintf(" These are the first %d of %d slices.", r.count, depth)
	}
	var names []string
	var values []float64
	for _, k := range largest(entries, usualTop) {
		names, values = append(names, strings.Join(position(k, shape), ", ")), append(values, entries[k])
	}
	core.Figures = append(core.Figures, chart("Largest entries", svg.Bars{Width: panelWidth, Names: names, Values: values, Colour: svg.Colour(0)}))
	return []section{core}
}
