package report

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

const (
	// shortestSide is that of what may be guessed to be a picture, and widest its ratio to the other.
	shortestSide = 8
	widest       = 2.5
	// mostLayers of a volume are shown side by side.
	mostLayers = 4
	// Tucker's later columns hold ever finer detail, so only this many tell whether a mode is smooth.
	leadingColumns = 4
)

// grid is the canvas of a picture whose pixels come row by row, or else column by column.
func grid(height, width int, byRows bool) canvas {
	down, across := width, 1
	if !byRows {
		down, across = 1, height
	}
	return func(count int, at func(k, i int) float64) raster {
		return raster{height: height, width: width, count: count, at: func(k, y, x int) float64 { return at(k, y*down+x*across) }}
	}
}

func (s *subject) picture(m Image) (surface, error) {
	switch {
	case s.slices != nil:
		return surface{}, fmt.Errorf("%w: the slices of a PARAFAC2 model are drawn as profiles", ErrImage)
	case min(m.Rows, m.Columns) < 0 || max(m.Rows, m.Columns) >= len(s.factors):
		return surface{}, fmt.Errorf("%w: the model has modes 0 to %d", ErrImage, len(s.factors)-1)
	case m.Rows != m.Columns:
		return s.plane(m.Rows, m.Columns), nil
	case m.Width < 1 || s.length(m.Rows)%m.Width != 0:
		return surface{}, fmt.Errorf("%w: the %d indices of mode %d are not whole rows of %d pixels", ErrImage, s.length(m.Rows), m.Rows, m.Width)
	}
	return s.newSurface(grid(s.length(m.Rows)/m.Width, m.Width, true), m.Rows), nil
}

// plane is the picture of two modes.
func (s *subject) plane(rows, columns int) surface {
	f := s.newSurface(grid(s.length(rows), s.length(columns), rows < columns), min(rows, columns), max(rows, columns))
	down, _ := s.rowsOf(rows)
	across, _ := s.rowsOf(columns)
	f.title = down + " × " + across
	return f
}

// spatial reports whether a mode could be a side of a picture.
func (s *subject) spatial(n int) bool {
	a := s.factors[n]
	rows, rank := a.Dims()
	if s.isTucker() {
		a = a.Slice(0, rows, 0, min(rank, leadingColumns)).(*mat.Dense)
	}
	return rows >= 2*shortestSide && !named(s.labels(n)) && smoothness(a) > 0.5
}

func aspect(sides []int) float64 { return float64(slices.Max(sides)) / float64(slices.Min(sides)) }

// smoothPicture takes the two neighbouring modes that are nearest to a square, if both are spatial.
func (s *subject) smoothPicture() (best []surface) {
	shape, least := s.model.Shape(), widest
	for n := 1; (len(shape) > 2 || s.isTucker()) && n < len(shape); n++ {
		if own := aspect(shape[n-1 : n+1]); own < least && s.spatial(n-1) && s.spatial(n) {
			best, least = []surface{s.plane(n-1, n)}, own
		}
	}
	return best
}

// volume cuts a Tucker model of three spatial modes across each of them.
func (s *subject) volume() (cuts []surface) {
	if shape := s.model.Shape(); !s.isTucker() || len(shape) != 3 || aspect(shape) >= widest || !s.spatial(0) || !s.spatial(1) || !s.spatial(2) {
		return nil
	}
	for _, sides := range [][2]int{{0, 1}, {0, 2}, {1, 2}} {
		cut := s.plane(sides[0], sides[1])
		cut.central = true
		cuts = append(cuts, cut)
	}
	return cuts
}

// unfoldedPicture folds the rows of an unfolding back. Of a volume, a component shows a few layers side by side, and a sample one.
func (s *subject) unfoldedPicture() []surface {
	modes := s.dataModes(0)
	var sides []int
	for _, m := range modes {
		sides = append(sides, s.dataShape()[m])
	}
	if len(modes) < 2 || min(sides[0], sides[1]) < shortestSide || named(s.labels(modes[0])) || named(s.labels(modes[1])) {
		return nil
	}
	f := s.newSurface(grid(sides[0], sides[1], true), 0)
	if a, depth := s.factors[0], slab.All(sides[2:]).Size(); depth > 1 {
		layers := min(depth, mostLayers)
		f.modes, f.title = modes[:2], f.title+fmt.Sprintf(", in %d of %s", layers, words.Count(depth, "layer"))
		f.components.width *= layers
		f.components.at = func(j, y, x int) float64 {
			return a.At((y*sides[1]+x%sides[1])*depth+(2*(x/sides[1])+1)*depth/(2*layers), j)
		}
	}
	return []surface{f}
}
