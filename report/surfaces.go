package report

import (
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// A surface lays out the indices of some modes in a plane: as a picture, a contour plot or a map.
type surface struct {
	title, note string
	// factors are the one or two modes of the model that it covers.
	factors []int
	// components has a count of 0 if they cannot be drawn on it. details, if any, go with their captions.
	components raster
	details    []string
	// A sample of the data has all the indices of these of its modes, which are in order, and one of each other.
	// With none, no sample is drawn.
	modes []int
	draw  canvas
	// central says that it is a cut through the middle of a volume.
	central bool
	// Without a canvas it is a single mode, and curves says whether a line may join its indices.
	curves bool
}

// A canvas lays out count arrays, given entry i of array k, in C order.
type canvas func(count int, at func(k, i int) float64) raster

// surfaces returns those that were asked for, or else are guessed, and the maps.
func (s *subject) surfaces() (all []surface, err error) {
	if s.Images == nil && s.slices == nil {
		all = s.guess()
	}
	for _, m := range s.Images {
		f, err := s.picture(m)
		if err != nil {
			return nil, err
		}
		all = append(all, f)
	}
	for _, c := range s.Coordinates {
		f, err := s.atlas(c)
		if err != nil {
			return nil, err
		}
		all = append(all, f)
	}
	return all, nil
}

// guess goes from the firmest evidence to the weakest.
func (s *subject) guess() []surface {
	for _, try := range []func() []surface{s.fluorescence, s.unfoldedPicture, s.volume, s.smoothPicture, s.twoCurves} {
		if found := try(); found != nil {
			return found
		}
	}
	return nil
}

// newSurface covers one factor, or two in their order. The components of a CP model are then their columns' products.
func (s *subject) newSurface(draw canvas, factors ...int) surface {
	f := surface{factors: factors, draw: draw}
	var titles []string
	for _, n := range factors {
		title, _ := s.rowsOf(n)
		titles, f.modes = append(titles, title), append(f.modes, s.dataModes(n)...)
	}
	if f.title = strings.Join(titles, " × "); !slices.IsSorted(f.modes) {
		f.modes = nil
	}
	a := s.factors[factors[0]]
	if _, rank := a.Dims(); len(factors) == 1 {
		f.components = draw(rank, func(j, i int) float64 { return a.At(i, j) })
	} else if b, width := s.factors[factors[1]], s.length(factors[1]); !s.isTucker() {
		f.components = draw(rank, func(j, i int) float64 { return a.At(i/width, j) * b.At(i%width, j) })
	}
	return f
}

// drawn has the components on a surface.
func (s *subject) drawn(f surface) section {
	signed := slices.ContainsFunc(f.factors, func(n int) bool { return mat.Min(s.factors[n]) < 0 })
	own := f.components.section(f.title, s.caption, signed, false)
	own.Note = strings.TrimSpace(f.note + " " + own.Note)
	for j, detail := range f.details {
		own.Figures[j].Detail = detail
	}
	return own
}
