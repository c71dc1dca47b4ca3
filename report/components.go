package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

const (
	// A mode of up to fewRows has a bar for each, and a longer one with names shows its topTerms.
	fewRows  = 20
	topTerms = 10
	// panelWidth fits four to a row.
	panelWidth = 250
)

// components has the pictures, the modes that are in none, and then the sides of those that are products.
func (s *subject) components() ([]section, error) {
	sections, images, err := s.pictures()
	var sides []section
	for n, a := range s.factors {
		title, labels := s.rowsOf(n)
		switch i := slices.IndexFunc(images, func(m Image) bool { return m.Rows == n || m.Columns == n }); {
		case i < 0:
			sections = append(sections, mode(title, a, labels, s.caption))
		case images[i].Rows != images[i].Columns:
			sides = append(sides, mode(title, a, labels, s.caption))
		}
	}
	return append(sections, sides...), err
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

// coordinates returns labels that are numbers and rise or fall, as wavelengths do; or nil.
func coordinates(l tensorio.Labels) (x []float64) {
	for i, name := range l.Names {
		v, err := strconv.ParseFloat(strings.TrimSpace(name), 64)
		if x = append(x, v); err != nil || !(math.Abs(v) < 1e15) || i > 0 && !((v-x[i-1])*(x[1]-x[0]) > 0) {
			return nil
		}
	}
	return x
}

func named(l tensorio.Labels) bool { return l.Names != nil && coordinates(l) == nil }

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
			sections = append(sections, mode("Offsets of "+title, mat.NewDense(len(offsets), 1, offsets), labels, func(int) string { return "Offset" }))
		}
	}
	return sections
}

// mode draws a factor's columns: as bars or top terms if its rows have names, as curves if
// they follow on from each other, and else as a stem for each.
func mode(title string, a *mat.Dense, labels tensorio.Labels, caption func(int) string) section {
	rows, rank := a.Dims()
	s, x := section{Title: title}, coordinates(labels)
	axis := svg.Axis{Title: cmp.Or(labels.Mode, "index"), Whole: x == nil}
	curves := !named(labels) && rows > 2 && (x != nil && rows > fewRows/2 || smoothness(a) > 0.8)
	if x == nil || !curves {
		x = indices(rows)
	}
	together := svg.Plot{Width: 4*panelWidth + 30, Height: 260, X: axis, Y: svg.Axis{Title: "loading", Spans: []float64{0}}}
	for j := range rank {
		series := svg.Series{Colour: svg.Colour(0), X: x, Y: mat.Col(nil, j, a), Stems: !curves}
		if rank <= svg.Colours {
			series.Colour = svg.Colour(j)
		}
		switch {
		case curves && rank <= svg.Colours:
			series.Name = strings.Replace(caption(j), "Component ", "component ", 1)
			together.Series = append(together.Series, series)
		case !curves && (rows <= fewRows || named(labels)):
			s.Figures = append(s.Figures, chart(caption(j), bars(series, labels)))
		default:
			plot := svg.Plot{Width: panelWidth, Height: 110, X: svg.Axis{Whole: axis.Whole}, Y: svg.Axis{Spans: []float64{0}}, Series: []svg.Series{series}}
			s.Figures = append(s.Figures, chart(caption(j), plot.String()))
		}
	}
	switch {
	case together.Series != nil:
		s.Figures = []figure{chart("", together.String())}
	case named(labels) && rows > fewRows:
		s.Note = fmt.Sprintf("The %d largest of %d loadings in each component.", topTerms, rows)
	case rows > fewRows || curves:
		s.Note = fmt.Sprintf("Loading against %s.", axis.Title)
	}
	return s
}

func bars(s svg.Series, labels tensorio.Labels) string {
	var names []string
	var values []float64
	order := make([]int, len(s.Y))
	for i := range order {
		order[i] = i
	}
	if len(order) > fewRows {
		order = largest(s.Y, topTerms)
	}
	for _, i := range order {
		names, values = append(names, nameOf(labels, i)), append(values, s.Y[i])
	}
	return svg.Bars(panelWidth, names, values, s.Colour)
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
