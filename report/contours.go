package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/show/svg"
)

// contourSide is that of a contour plot in pixels, which are finer than a screen's so that its edges are smooth.
const contourSide = 440

// fluorescence finds two modes of wavelengths: by their names, or as the only two whose labels are from 100 to
// 2000, as light is in nanometres. The emission then has the longer waves.
func (s *subject) fluorescence() []surface {
	var light []int
	em, ex := -1, -1
	for n := range s.dataShape() {
		x, name := ordered(s.labels(n)), strings.ToLower(s.labels(n).Mode)
		switch {
		case len(x) < 3:
			continue
		case strings.HasPrefix(name, "em"):
			em = n
		case strings.HasPrefix(name, "ex") && !strings.HasPrefix(name, "exp"):
			ex = n
		}
		if slices.Min(x) >= 100 && slices.Max(x) <= 2000 {
			light = append(light, n)
		}
	}
	if em < 0 || ex < 0 {
		if len(light) != 2 || len(s.dataShape()) == 2 { // a matrix more likely has numbered samples
			return nil
		}
		if em, ex = light[0], light[1]; stat.Mean(ordered(s.labels(em)), nil) < stat.Mean(ordered(s.labels(ex)), nil) {
			em, ex = ex, em
		}
		if s.labels(em).Mode+s.labels(ex).Mode == "" {
			note := fmt.Sprintf("By their labels, mode %d is taken as the emission and mode %d as the excitation.", em, ex)
			return s.landscape(side{ex, "excitation"}, side{em, "emission"}, note)
		}
	}
	return s.landscape(side{ex, s.modeName(ex)}, side{em, s.modeName(em)}, "")
}

// twoCurves is for samples that each have two modes of curves, as fluorescence without its wavelengths has.
// The plot is true of any such data, and calls nothing a wavelength.
func (s *subject) twoCurves() []surface {
	var sides []side
	for n := 0; len(s.factors) > 2 && n < len(s.factors); n++ {
		if s.length(n) >= 2*shortestSide && s.factor(n).curves() {
			sides = append(sides, side{n, s.modeName(n)})
		}
	}
	if len(sides) != 2 {
		return nil
	}
	note := ""
	if s.labels(sides[0].mode).Names == nil || s.labels(sides[1].mode).Names == nil {
		note = "An axis counts indices unless its mode has labels, such as wavelengths."
	}
	return s.landscape(sides[1], sides[0], note)
}

// A side of a contour plot is one of the data's modes.
type side struct {
	mode  int
	title string
}

// landscape is nil if an unfolding has mixed either mode with a third, or has swapped them.
func (s *subject) landscape(across, up side, note string) []surface {
	modes := []int{min(across.mode, up.mode), max(across.mode, up.mode)}
	factors := modes
	if slices.Equal(s.dataModes(0), modes) {
		factors = []int{0}
	} else if u := s.Meta.Unfolding; u != nil && (len(u.Shape) > 2 || u.Mode == 0) {
		return nil
	}
	x, xAxis := axisOf(s.labels(across.mode), s.dataShape()[across.mode])
	y, yAxis := axisOf(s.labels(up.mode), s.dataShape()[up.mode])
	xAxis.Title, xAxis.Spans = across.title, []float64{x[0], x[len(x)-1]}
	yAxis.Title, yAxis.Spans = up.title, []float64{y[0], y[len(y)-1]}
	xStride, yStride := 1, len(x)
	if across.mode < up.mode {
		xStride, yStride = len(y), 1
	}
	columns, rows := resample(x), resample(y)
	slices.Reverse(rows)
	f := s.newSurface(func(count int, at func(k, i int) float64) raster {
		return raster{height: contourSide, width: contourSide, count: count, axes: []svg.Axis{xAxis, yAxis}, fine: true, at: func(k, row, column int) float64 {
			return rows[row].of(func(i int) float64 {
				return columns[column].of(func(j int) float64 { return at(k, i*yStride+j*xStride) })
			})
		}}
	}, factors...)
	if f.note = note; len(f.factors) == 2 && f.components.count > 0 {
		for j := range f.components.count {
			f.details = append(f.details, s.summit(j, across, up))
		}
	}
	return []surface{f}
}

// summit says where the product of two columns is greatest in size.
func (s *subject) summit(j int, sides ...side) string {
	var places []string
	for _, d := range sides {
		for _, i := range largest(mat.Col(nil, j, s.factors[d.mode]), 1) {
			places = append(places, svg.Shorten(nameOf(s.labels(d.mode), i), 12))
		}
	}
	if len(places) < len(sides) {
		return "zero"
	}
	return "peak at (" + strings.Join(places, ", ") + ")"
}

// A between is a place some share of the way from one index to the next.
type between struct {
	index int
	share float64
}

// of interpolates. Beside a hole it takes the nearer value, so that the hole does not grow.
func (b between) of(value func(int) float64) float64 {
	ends := [2]float64{value(b.index), value(b.index + 1)}
	if v := ends[0] + b.share*(ends[1]-ends[0]); !math.IsNaN(v) {
		return v
	}
	return ends[int(math.Round(b.share))]
}

// resample returns the middles of a contour plot's pixels, from the least of some positions to the greatest.
// The positions rise or fall, perhaps unevenly.
func resample(x []float64) []between {
	first, last := x[0], x[len(x)-1]
	places, order := make([]between, contourSide), cmp.Compare(last, first)
	for p := range places {
		v := min(first, last) + (float64(p)+0.5)/contourSide*math.Abs(last-first)
		i, _ := slices.BinarySearchFunc(x[1:len(x)-1], v, func(a, b float64) int { return order * cmp.Compare(a, b) })
		places[p] = between{i, min(1, max(0, (v-x[i])/(x[i+1]-x[i])))}
	}
	return places
}
