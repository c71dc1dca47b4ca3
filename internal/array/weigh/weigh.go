// Package weigh joins data with a weight, or a standard deviation, for each of its entries.
package weigh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// Weights are those of data of some shape, in whichever way they were given.
type Weights struct {
	given  tensor.Tensor[float64]
	source slab.Source[float64] // of the data's shape
	// Sigma says that they are standard deviations, and so stand for 1/σ².
	Sigma bool
}

// New returns nil if neither is given. One with fewer modes than the data is repeated along the others.
func New(weights, sigma tensor.Tensor[float64], shape []int) (*Weights, error) {
	if weights != nil && sigma != nil {
		return nil, errors.New("`Options.Weights` and `Options.Sigma` say the same thing in two ways: give one")
	} else if weights == nil && sigma == nil {
		return nil, nil //nolint:nilnil // every entry counts alike
	}
	w := &Weights{given: cmp.Or(weights, sigma), Sigma: sigma != nil}
	places, err := slab.Places(w.given.Shape(), shape, nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", w.option(), err)
	}
	w.source = slab.Repeated(slab.Entries(w.given), shape, places)
	return w, nil
}

func (w *Weights) option() string {
	if w.Sigma {
		return "`Options.Sigma`"
	}
	return "`Options.Weights`"
}

// Less returns what to give in their place for the data without some slices.
func (w *Weights) Less(ctx context.Context, dropped slab.Dropped) (weights, sigma tensor.Tensor[float64], err error) {
	if w == nil {
		return nil, nil, nil
	} else if weights = slab.Stream(slab.Less(w.source, dropped), 0); w.listed() != nil {
		weights, err = slab.Without(ctx, w.given, dropped)
	}
	if w.Sigma {
		return nil, weights, err
	}
	return weights, nil, err
}

// listed returns them if they are sparse, and not repeated.
func (w *Weights) listed() *tensor.Sparse[float64] {
	if sparse, ok := w.given.(*tensor.Sparse[float64]); ok && slices.Equal(sparse.Shape(), w.source.Shape()) {
		return sparse
	}
	return nil
}

// weight returns what a given number stands for, which is 0 for a hole.
func (w *Weights) weight(v float64) (weight float64, valid bool) {
	if weight = v; w.Sigma {
		weight = 1 / (v * v)
	}
	if !(v >= 0 && weight <= math.MaxFloat64) {
		return 0, math.IsNaN(v)
	}
	return weight, true
}

// At returns that of one entry. Without weights it is 1.
func (w *Weights) At(point []int) (float64, error) {
	if w == nil {
		return 1, nil
	}
	v, err := slab.At(w.source, point)
	weight, _ := w.weight(v)
	return weight, err
}

// ReadFlat sets dst to those of the entries in C order, from number first on.
func (w *Weights) ReadFlat(dst []float64, first int) (err error) {
	if w != nil {
		err = slab.ReadFlat(w.source, dst, first)
	}
	for i, v := range dst {
		if dst[i] = 1; w != nil {
			dst[i], _ = w.weight(v)
		}
	}
	return err
}

// Weighted is data with its weights.
type Weighted[T tensor.Float] struct {
	// Data has a hole wherever the weight is zero.
	Data tensor.Tensor[T]
	// Own has the weights over the Largest, for the part of the data that this process holds, and is stored like
	// that. It is nil if all the observed entries count alike.
	Own tensor.Tensor[T]
	Tally
}

// A Tally is of the observed entries.
type Tally struct {
	Least, Largest float64    // of the weights that are not zero
	Moments        [3]float64 // Σ w|x|ᵏ
	Holes          int        // that the weights make
	Wrong          slab.Found

	// Loudest is the w and the w·x² of the entry where that is greatest. Exponents are the sums of their binary ones, over so many Nonzero entries.
	Loudest   [2]float64
	Exponents [2]int
	Nonzero   int
}

// Unevenness returns by how many times one entry outweighs the typical one, in a way that neither the data's own range nor the units of its rows explain.
func (t *Tally) Unevenness() float64 {
	over := func(k int) float64 {
		return t.Loudest[k] / math.Exp2(float64(t.Exponents[k])/float64(max(1, t.Nonzero))-0.5)
	}
	return min(over(0), over(1))
}

func (t *Tally) add(o Tally) {
	t.Least, t.Largest, t.Holes = min(t.Least, o.Least), max(t.Largest, o.Largest), t.Holes+o.Holes
	for k, v := range o.Moments {
		t.Moments[k] += v
	}
	if t.Exponents, t.Nonzero = [2]int{t.Exponents[0] + o.Exponents[0], t.Exponents[1] + o.Exponents[1]}, t.Nonzero+o.Nonzero; o.Loudest[1] > t.Loudest[1] {
		t.Loudest = o.Loudest
	}
	t.Wrong.Add(o.Wrong.Count, o.Wrong.First)
}

// count takes an entry and its given number, and reports whether that is valid.
func (t *Tally) count(w *Weights, x, given float64) bool {
	if math.IsNaN(x) {
		return true
	}
	weight, valid := w.weight(given)
	if weight == 0 {
		t.Holes++
	} else if size := math.Abs(x); size <= math.MaxFloat64 {
		t.Least, t.Largest = min(t.Least, weight), max(t.Largest, weight)
		t.Moments = [3]float64{t.Moments[0] + weight, t.Moments[1] + weight*size, t.Moments[2] + weight*size*size}
		t.hear(weight, weight*size*size)
	}
	return valid
}

func (t *Tally) hear(weight, signal float64) {
	if signal == 0 {
		return
	} else if signal > t.Loudest[1] {
		t.Loudest = [2]float64{weight, signal}
	}
	for k, v := range [...]float64{weight, signal} {
		_, exponent := math.Frexp(v)
		t.Exponents[k] += exponent
	}
	t.Nonzero++
}

// Apply checks the weights of the observed entries. The members of a team call it together.
func Apply[T tensor.Float](ctx context.Context, x tensor.Tensor[T], w *Weights) (r Weighted[T], err error) {
	if sparse, ok := slab.Local(x).(*tensor.Sparse[T]); ok && sparse.Unlisted() == tensor.UnlistedZero {
		if r, ok = uniform(x, w); ok {
			return r, nil
		}
		x, err = slab.Within(ctx, x, func(own tensor.Tensor[T], place slab.Box) (tensor.Tensor[T], error) {
			return withoutUnlistedZeros(own.(*tensor.Sparse[T]), x.Shape(), place, w)
		})
	}
	if err == nil {
		r.Tally, err = survey(ctx, x, w)
	}
	if err = cmp.Or(err, r.check(w)); err != nil {
		return r, err
	}
	if r.Data = x; r.Holes > 0 {
		r.Data, err = slab.Within(ctx, x, func(own tensor.Tensor[T], place slab.Box) (tensor.Tensor[T], error) {
			return derive(ctx, own, place, w, true, func(x T, weight float64) T {
				if weight == 0 {
					return T(math.NaN())
				}
				return x
			})
		})
	}
	if err == nil && r.Least < r.Largest {
		r.Own, err = derive(ctx, slab.Local(r.Data), slab.Place(x), w, false, func(_ T, weight float64) T { return T(min(1, weight/r.Largest)) })
		err = slab.Together(x, []float64(nil), err)
	}
	return r, err
}

// uniform spares a sparse tensor a look at its zeros, if the weights are all the same.
func uniform[T tensor.Float](x tensor.Tensor[T], w *Weights) (r Weighted[T], ok bool) {
	s := w.given.Summary()
	weight, _ := w.weight(s.Max)
	r = Weighted[T]{Data: x, Tally: Tally{Least: weight, Largest: weight}}
	return r, s.Min == s.Max && s.Missing+s.Infinite == 0 && weight > 0
}

func (t *Tally) check(w *Weights) error {
	if t.Wrong.Count > 0 {
		v, err := slab.At(w.source, t.Wrong.First)
		rule := "a weight must be finite and not negative, and 0 or NaN leaves its entry out"
		if w.Sigma {
			rule = "a standard deviation must be positive, and NaN leaves its entry out"
		}
		return cmp.Or(err, fmt.Errorf("%s is %v for the entry at %v (%d such in all): %s", w.option(), v, t.Wrong.First, t.Wrong.Count, rule))
	} else if t.Moments[2] > 1e280 || t.Largest > 1e280 || t.Largest > 0 && t.Largest < 1e-280 {
		return fmt.Errorf("%s puts the objective beyond float64: rescale it", w.option())
	}
	return nil
}
