package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// components has the surfaces, the modes that are on none, and then those of which a surface does not show all.
func (s *subject) components(surfaces []surface) (sections []section) {
	var sides []section
	for _, f := range surfaces {
		if f.components.count > 0 {
			sections = append(sections, s.drawn(f))
		}
	}
	for n := range s.factors {
		own := s.factor(n)
		switch i := slices.IndexFunc(surfaces, func(f surface) bool { return f.components.count > 0 && slices.Contains(f.factors, n) }); {
		case s.slices != nil && n == 1:
			sections = append(sections, s.profiles())
		case i < 0 && slices.Equal(s.dataModes(n), []int{s.sampleMode()}):
			sections = append(sections, own.section())
		case i < 0:
			sections = append(append(sections, own.section()), own.distinctive(s.alive(n))...)
		case len(surfaces[i].factors) > 1 || own.lower != nil || s.length(n) <= fewRows:
			sides = append(sides, own.section())
		}
	}
	return append(sections, sides...)
}

func (s *subject) factor(n int) factor {
	f := factor{a: s.factors[n], caption: s.caption, top: s.Top, entry: "loading", folds: s.isTucker()}
	if f.title, f.labels = s.rowsOf(n); s.slices != nil && n == 0 {
		f.title, f.entry = "Amounts, by "+f.title, "amount"
	} else if s.slices != nil {
		f.title = "Loadings, by " + f.title
	}
	f.lower, f.upper = s.intervals(n)
	return f
}

// dataModes returns those that index the rows of factor n.
func (s *subject) dataModes(n int) (modes []int) {
	u := s.Meta.Unfolding
	if u == nil {
		return []int{n}
	}
	for m := range u.Shape {
		if (m == u.Mode) == (n == 1) {
			modes = append(modes, m)
		}
	}
	return modes
}

// rowsOf names a factor and its rows.
func (s *subject) rowsOf(n int) (title string, labels tensorio.Labels) {
	modes := s.dataModes(n)
	var names []string
	for _, m := range modes {
		names = append(names, s.modeName(m))
	}
	if len(modes) == 1 {
		return names[0], s.labels(modes[0])
	}
	if slices.ContainsFunc(modes, func(m int) bool { return named(s.labels(m)) }) {
		labels.Names = []string{""}
		for _, m := range modes {
			var longer []string
			for _, before := range labels.Names {
				for i := range s.dataShape()[m] {
					longer = append(longer, strings.TrimPrefix(before+" / "+nameOf(s.labels(m), i), " / "))
				}
			}
			labels.Names = longer
		}
	}
	return strings.Join(names, " × "), labels
}

func nameOf(l tensorio.Labels, i int) string {
	if l.Names == nil {
		return strconv.Itoa(i)
	}
	return l.Names[i]
}

// ordered returns labels that are numbers and rise or fall, as wavelengths do; or nil.
func ordered(l tensorio.Labels) (x []float64) {
	for i, name := range l.Names {
		v, err := strconv.ParseFloat(strings.TrimSpace(name), 64)
		if x = append(x, v); err != nil || !(math.Abs(v) < 1e15) || i > 0 && !((v-x[i-1])*(x[1]-x[0]) > 0) {
			return nil
		}
	}
	return x
}

func named(l tensorio.Labels) bool { return l.Names != nil && ordered(l) == nil }

// smoothness returns the mean correlation of neighbouring rows in a factor's columns.
func smoothness(a *mat.Dense) float64 {
	rows, cols := a.Dims()
	sum, counted := 0.0, 0
	for j := range cols {
		column := mat.Col(nil, j, a)
		floats.AddConst(-floats.Sum(column)/float64(rows), column)
		if squares := floats.Dot(column, column); squares > 0 {
			sum, counted = sum+floats.Dot(column[1:], column[:rows-1])/squares, counted+1
		}
	}
	return sum / float64(max(1, counted))
}

// caption names a component.
func (s *subject) caption(j int) string {
	if names := s.Meta.Components; j < len(names) && names[j] != fmt.Sprint("component_", j) {
		return svg.Shorten(names[j], 40)
	}
	return fmt.Sprint("Component ", j)
}

// offsets has a section for those of each mode.
func (s *subject) offsets() (sections []section) {
	if cp, ok := s.model.(*tensor.CP); ok {
		for n, offsets := range cp.Offsets {
			title, labels := s.rowsOf(n)
			sections = append(sections, factor{
				title: "Offsets of " + title, a: mat.NewDense(len(offsets), 1, offsets), labels: labels,
				caption: func(int) string { return "Offset" }, top: s.Top, entry: "offset",
			}.section())
		}
	}
	return sections
}

// largest returns the places of up to so many values, by falling magnitude, without zeros and NaN.
func largest(values []float64, count int) (places []int) {
	for i, v := range values {
		at := len(places)
		for at > 0 && math.Abs(v) > math.Abs(values[places[at-1]]) {
			at--
		}
		if at < count && math.Abs(v) > 0 {
			places = slices.Insert(places, at, i)
			places = places[:min(count, len(places))]
		}
	}
	return places
}

func indices(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = float64(i)
	}
	return v
}
