package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/weigh"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A slice is labelled if its residual is so many times its mode's median. It earns a
	// warning if it also has this share of all the squared residual.
	outlying     = 2
	warningShare = 0.2
	// What is left of a fit with less relative error than this is rounding, and the solver's tolerance.
	exact = 1e-3
)

func (s *subject) residuals(ctx context.Context) (sections []section, warnings []string, err error) {
	own := section{Title: "Residual per slice", Note: "It is drawn when the report is given the data as well."}
	if s.Data == nil {
		return []section{own}, nil, nil
	}
	squares, err := s.sliceSquares(ctx)
	if err != nil {
		return nil, nil, err
	}
	own.Note = fmt.Sprintf("The root mean square of data − model over each slice's observed entries. The highest slices above %d times the median are labelled.", outlying)
	relative := math.Sqrt(max(0, floats.Sum(squares[0]))) / s.Data.Summary().Norm
	inexact := relative > exact || s.Weights != nil || s.Sigma != nil && floats.Sum(squares[0]) > exact
	if s.Weights != nil || s.Sigma != nil {
		own.Note += " Each square has its entry's weight."
	}
	if r := s.result; r != nil && !s.partial && math.Abs(relative-float64(r.RelativeError)) > 0.02*float64(r.RelativeError)+exact {
		warnings = append(warnings, fmt.Sprintf("the relative error on this data is %.4g, so it is not the data that was fitted, or was read in another way", relative))
	}
	for n, counts := range s.Data.Observed() {
		labels, rms := s.labels(n), make([]float64, len(counts))
		for i, count := range counts {
			rms[i] = math.Sqrt(max(0, squares[n][i]) / float64(count))
		}
		series := svg.Series{Colour: svg.Colour(0), X: coordinates(labels), Y: rms}
		if series.Stems = series.X == nil; series.Stems {
			series.X = indices(len(rms))
		}
		plot := svg.Plot{Width: 335, Height: 180, X: svg.Axis{Whole: series.Stems}, Y: svg.Axis{Spans: []float64{0}}, Series: []svg.Series{series}}
		typical := median(rms)
		for _, i := range largest(rms, 3) {
			if !inexact || !(rms[i] > outlying*typical) {
				break
			}
			plot.Marks = append(plot.Marks, svg.Mark{X: series.X[i], Y: rms[i], Text: nameOf(labels, i)})
			if share := squares[n][i] / floats.Sum(squares[n]); share > warningShare {
				warnings = append(warnings, fmt.Sprintf("slice %s of %s may be an outlier: its residual is %.1f times the median, and %.0f%% of all in squares",
					svg.Shorten(nameOf(labels, i), 40), s.modeName(n), rms[i]/typical, 100*share))
			}
		}
		drawing := plot.String()
		if named(labels) && len(rms) <= fewRows {
			drawing = svg.Bars(plot.Width, labels.Names, rms, series.Colour)
		}
		own.Figures = append(own.Figures, chart(s.modeName(n), drawing))
	}
	return []section{own}, warnings, nil
}

// median is of the positive values, and NaN if there are none.
func median(v []float64) float64 {
	if v = slices.DeleteFunc(slices.Clone(v), func(v float64) bool { return !(v > 0) }); len(v) == 0 {
		return math.NaN()
	}
	slices.Sort(v)
	return v[len(v)/2]
}

// sliceSquares returns Σ w(x − model)² over the observed entries of each slice of each mode.
func (s *subject) sliceSquares(ctx context.Context) (squares [][]float64, err error) {
	x, shape, u, model := s.Data, s.dataShape(), s.Meta.Unfolding, s.model
	for _, length := range shape {
		squares = append(squares, make([]float64, length))
	}
	if cp, ok := model.(*tensor.CP); ok {
		if cp = cp.WithoutOffsets(); u != nil && len(shape) == 2 {
			cp, u = &tensor.CP{Weights: cp.Weights, Factors: []*mat.Dense{cp.Factors[1-u.Mode], cp.Factors[u.Mode]}}, nil
		}
		model = cp
	}
	weights, err := weigh.New(s.Weights, s.Sigma, shape)
	if err != nil {
		return nil, err
	}
	expected, odds := func(m float64) float64 { return m }, s.result != nil && s.result.Loss == "bernoulli"
	if odds {
		expected = func(m float64) float64 { return m / (1 + m) }
	}
	values := unfold.NewValues[float64](model)
	if sparse, ok := x.(*tensor.Sparse[float64]); ok && u == nil && (weights == nil && !odds || sparse.Unlisted() == tensor.UnlistedMissing) {
		return squares, addListed(squares, sparse, model, weights, expected)
	} else if ok {
		x, err = slab.SpellOut(sparse, shape, "for these residuals")
	}
	if err == nil && u != nil {
		values, err = unfold.FoldedValues[float64](model, u.Shape, u.Mode)
	}
	size, index := slab.All(shape).Size(), make([]int, len(shape))
	data := make([]float64, min(size, 1<<20))
	fitted, counts := make([]float64, len(data)), make([]float64, len(data))
	for first := 0; first < size && err == nil; first += len(data) {
		data = data[:min(len(data), size-first)]
		if err = cmp.Or(ctx.Err(), slab.ReadFlat(slab.SourceOf(x), data, first), values.Set(fitted[:len(data)], first), weights.ReadFlat(counts[:len(data)], first)); err != nil {
			break
		}
		for k, v := range data {
			residual, carry := v-expected(fitted[k]), 1
			for n, i := range slices.Backward(index) {
				if !math.IsNaN(v) && counts[k] > 0 {
					squares[n][i] += counts[k] * residual * residual
				}
				if index[n] += carry; index[n] < shape[n] {
					carry = 0
				} else {
					index[n] = 0
				}
			}
		}
	}
	return squares, err
}

// addListed takes the unlisted zeros' part as the model's squared norm in a slice, less that at the listed entries.
func addListed(squares [][]float64, x *tensor.Sparse[float64], model tensor.Model, weights *weigh.Weights, expected func(float64) float64) error {
	const batch = 1 << 20
	indices, zeros := x.Indices(), x.Unlisted() == tensor.UnlistedZero
	for n := 0; zeros && n < len(squares); n++ {
		a := slab.Factors(model)[n]
		var weighted mat.Dense
		weighted.Mul(a, sliceGram(model, n))
		for i := range squares[n] {
			squares[n][i] = floats.Dot(weighted.RawRowView(i), a.RawRowView(i))
		}
	}
	for first := 0; first < len(x.Values()); first += batch {
		values := x.Values()[first:min(first+batch, len(x.Values()))]
		all := make([]int, len(values)*len(indices))
		for k := range all {
			all[k] = int(indices[k%len(indices)][first+k/len(indices)])
		}
		points := slices.Collect(slices.Chunk(all, len(indices)))
		fitted, err := tensor.Predict(model, points)
		if err != nil {
			return err
		}
		for k, m := range fitted {
			change := 0.0
			if weight, err := weights.At(points[k]); err != nil {
				return err
			} else if residual := values[k] - expected(m); !math.IsNaN(residual) && weight > 0 {
				change = weight * residual * residual
			}
			if zeros {
				change -= m * m
			}
			for n, i := range points[k] {
				squares[n][i] += change
			}
		}
	}
	return nil
}

// sliceGram returns the G with which slice i of mode n has the squared norm aᵢᵀGaᵢ.
func sliceGram(model tensor.Model, n int) *mat.Dense {
	factors := slices.Clone(slab.Factors(model))
	for m, a := range factors {
		factors[m] = &mat.Dense{}
		factors[m].Mul(a.T(), a)
	}
	rank, _ := factors[n].Dims()
	g := mat.NewDense(rank, rank, nil)
	tucker, ok := model.(*tensor.Tucker)
	if !ok {
		weights := mat.NewVecDense(rank, slices.Repeat([]float64{1}, rank))
		copy(weights.RawVector().Data, model.(*tensor.CP).Weights)
		g.Outer(1, weights, weights)
		for _, gram := range slices.Delete(factors, n, n+1) {
			g.MulElem(g, gram)
		}
		return g
	}
	factors[n] = mat.DenseCopyOf(mat.NewDiagDense(rank, slices.Repeat([]float64{1}, rank)))
	h, err := tensor.Reconstruct[float64](&tensor.Tucker{Core: tucker.Core, Factors: factors})
	if err != nil { // a Gram has overflowed
		return g
	}
	after := slab.All(tucker.Core.Shape()[n+1:]).Size()
	var term mat.Dense
	for first := 0; first < len(h.Data()); first += rank * after {
		term.Mul(mat.NewDense(rank, after, tucker.Core.Data()[first:][:rank*after]), mat.NewDense(rank, after, h.Data()[first:][:rank*after]).T())
		g.Add(g, &term)
	}
	return g
}
