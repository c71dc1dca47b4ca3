package core

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// Shares returns, for each index of a mode, the share of that slice's fitted total that each component accounts for. In a
// Tucker model the components are the columns of that mode's factor. A row sums to 1, or is zero if the whole slice is.
// It refuses a model with offsets or with a negative number, whose parts may cancel.
func Shares(model tensor.Model, mode int) (*mat.Dense, error) {
	if model == nil {
		return nil, errors.New("there is no model")
	} else if err := model.Validate(); err != nil {
		return nil, fmt.Errorf("the model is not valid: %w", err)
	}
	if m, ok := model.(*tensor.PARAFAC2); ok && mode == 0 && !slices.ContainsFunc(m.Slices, func(b *mat.Dense) bool { return mat.Min(b) < 0 }) {
		areas := mat.DenseCopyOf(m.A)
		for k, b := range m.Slices {
			floats.Mul(areas.RawRowView(k), summedRows(b).RawRowView(0))
		}
		model = &tensor.CP{Factors: []*mat.Dense{areas, m.C}}
	} else if kind := kindOf(model); kind == "parafac2" || kind == "coupled" {
		return nil, &OptionError{errors.New("there are shares for one part of a coupled model, and for the slices of PARAFAC2 if its profiles are nonnegative")}
	}
	factors := slab.Factors(model)
	if mode < 0 || mode >= len(factors) {
		return nil, &OptionError{fmt.Errorf("the model has modes 0 to %d, and no mode %d", len(factors)-1, mode)}
	} else if why := whyNoShares(model); why != "" {
		return nil, &OptionError{fmt.Errorf("%s, so its components are not shares of a total; use the scores themselves, or fit a nonnegative model without offsets", why)}
	}
	// With the other modes summed, and the identity for this one, the model's values are the components' totals for a score of 1.
	rows, rank := factors[mode].Dims()
	summed, points := make([]*mat.Dense, len(factors)), make([][]int, rank)
	for n, a := range factors {
		summed[n] = summedRows(a)
	}
	summed[mode] = mat.NewDense(rank, rank, nil)
	for r := range rank {
		points[r] = make([]int, len(factors))
		points[r][mode] = r
		summed[mode].Set(r, r, 1)
	}
	totals, err := tensor.Predict(onFactors(model, summed), points)
	if err != nil {
		return nil, err
	}
	shares := mat.NewDense(rows, rank, nil)
	for i := range rows {
		row := floats.MulTo(shares.RawRowView(i), factors[mode].RawRowView(i), totals)
		sum := floats.Sum(row)
		if !(sum <= math.MaxFloat64) {
			return nil, fmt.Errorf("the fitted total of index %d is too large for float64", i)
		}
		for r := 0; r < rank && sum > 0; r++ {
			row[r] /= sum
		}
	}
	return shares, nil
}

func whyNoShares(model tensor.Model) string {
	negative := func(v float64) bool { return v < 0 }
	if cp, ok := model.(*tensor.CP); ok && cp.Offsets != nil {
		return "the model has offsets"
	} else if ok && slices.ContainsFunc(cp.Weights, negative) {
		return "the model has a negative weight"
	} else if !ok && slices.ContainsFunc(model.(*tensor.Tucker).Core.Data(), negative) {
		return "the model's core has negative entries"
	}
	if n := slices.IndexFunc(slab.Factors(model), func(a *mat.Dense) bool { return mat.Min(a) < 0 }); n >= 0 {
		return fmt.Sprintf("the model's factor of mode %d has negative entries", n)
	}
	return ""
}

func summedRows(a *mat.Dense) *mat.Dense {
	rows, cols := a.Dims()
	sums := make([]float64, cols)
	for i := range rows {
		floats.Add(sums, a.RawRowView(i))
	}
	return mat.NewDense(1, cols, sums)
}

func onFactors(model tensor.Model, factors []*mat.Dense) tensor.Model {
	if tucker, ok := model.(*tensor.Tucker); ok {
		return &tensor.Tucker{Core: tucker.Core, Factors: factors}
	}
	return &tensor.CP{Weights: model.(*tensor.CP).Weights, Factors: factors}
}
