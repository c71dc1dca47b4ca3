// Package backendtest is the conformance suite that every backend passes. It
// runs each operation on awkward sizes and compares the results with those of a
// plain reference.
package backendtest

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// tolerance is the deviation allowed, in units of the precision's epsilon.
const tolerance = 256

// Outcome is the verdict on one operation.
type Outcome struct {
	Operation string
	Cases     int     // how many ran
	Deviation float64 // the largest, relative to the largest entry of a result
	Err       error   // the first failure, or nil
}

// Check runs the suite and reports on each operation as it finishes.
func Check[T tensor.Float](be backend.Backend[T], report func(Outcome)) {
	check(be, report, suite())
}

// CheckSmall leaves out the large cases, and those in slabs or on small grids, for the sake of emulators and other slow tools.
func CheckSmall[T tensor.Float](be backend.Backend[T], report func(Outcome)) {
	check(be, report, slices.DeleteFunc(casesOf(operations()), func(c Case) bool { return c.work() > 4000 || c.blocks > 0 }))
}

func check[T tensor.Float](be backend.Backend[T], report func(Outcome), cases []Case) {
	var o Outcome
	for i, c := range cases {
		if o.Operation = c.operation; o.Err == nil {
			deviation, err := Compare(c, be, nil)
			o.Cases, o.Deviation, o.Err = o.Cases+1, max(o.Deviation, deviation), err
		}
		if i == len(cases)-1 || cases[i+1].operation != o.Operation {
			report(o)
			o = Outcome{}
		}
	}
}

// Compare runs one case on a backend and on a judge, for which nil is the reference. It returns
// the deviation, as in an [Outcome], and an error if that is too large or either has failed.
func Compare[T tensor.Float](c Case, be, judge ops.Runner[T]) (deviation float64, err error) {
	var want, got [][]float64
	if judge == nil {
		want, err = attempt[T](reference[T]{}, c.run, c.size)
	} else {
		want, err = results(c, judge)
	}
	if c.inSlabs {
		be = inSlabs(be, c.way)
	}
	if err == nil {
		got, err = results(c, be)
	}
	if allowed := tolerance * ops.Epsilon[T](); err == nil {
		if c.untried {
			allowed = math.Sqrt(ops.Epsilon[T]())
		}
		deviation, err = differ(got, want, allowed)
	}
	if err != nil {
		err = fmt.Errorf("%v: %w", c, err)
	}
	return deviation, err
}

func results[T tensor.Float](c Case, be ops.Runner[T]) (got [][]float64, err error) {
	err = be.Run(ops.Job{Blocks: c.blocks}, func(d ops.Device[T]) (err error) {
		got, err = attempt(d, c.run, c.size)
		return err
	})
	return got, err
}

func differ(got, want [][]float64, allowed float64) (worst float64, err error) {
	for i := range want {
		if floats.HasNaN(got[i]) || math.IsInf(floats.Norm(got[i], 1), 0) {
			return worst, fmt.Errorf("result %d is not finite", i)
		}
		if distance := floats.Distance(got[i], want[i], math.Inf(1)); distance > 0 {
			worst = max(worst, min(1, distance/floats.Norm(want[i], math.Inf(1))))
		}
		if worst > allowed {
			return worst, fmt.Errorf("result %d is off by %.3g", i, worst)
		}
	}
	return worst, nil
}

// attempt runs one case and returns what it recorded. A device that shares out a mode is told the shape first.
func attempt[T tensor.Float](d ops.Device[T], run func(*trial), s size) ([][]float64, error) {
	t := &trial{Ops: d, size: s, rng: rand.New(rand.NewPCG(uint64(s.rank), uint64(s.shape[0]))), rows: map[ops.Matrix]int{}}
	if member, ok := d.(interface{ Expect(shape []int) }); ok {
		member.Expect(s.shape)
	}
	t.hold = func() ops.Core {
		x, err := drawTensor[T](t, ops.Input{Scale: 1})
		t.err = errors.Join(t.err, err)
		return d.Hold(x.(*tensor.Dense[T]))
	}
	t.load = func(as ops.Input) ops.Tensor {
		as.Scale, as.Holes = scales[s.rank%len(scales)], as.Holes || t.unlisted == tensor.UnlistedMissing
		x, err := drawTensor[T](t, as)
		if t.err = errors.Join(t.err, err); t.weighted {
			as.Weights = drawWeights(t, x)
		}
		return d.Load(x, as)
	}
	t.loadAlong = func(mode, rows int) ops.Tensor {
		shape := t.shape
		t.shape, t.unlisted = []int{rows, shape[mode]}, tensor.UnlistedZero
		x, err := drawTensor[T](t, ops.Input{Scale: 1})
		t.shape, t.unlisted, t.err = shape, "", errors.Join(t.err, err)
		return d.Load(x, ops.Input{Scale: 1, Along: &mode})
	}
	run(t)
	return t.results, t.err
}

// drawTensor gives a sparse one slices with nothing listed, and some listed zeros.
func drawTensor[T tensor.Float](t *trial, as ops.Input) (tensor.Tensor[T], error) {
	data := make([]T, ops.Product(t.shape))
	for i, v := range t.draw(len(data)) {
		if t.domain != nil {
			v = t.domain(v)
		}
		if data[i] = T(v / as.Scale); as.Holes && i > 0 && t.rng.IntN(3) == 0 {
			data[i] = T(math.NaN())
		}
		idle := i%t.shape[len(t.shape)-1]%5 == 3 || i/(len(data)/t.shape[0])%7 == 2
		if unlisted := t.unlisted != "" && !t.allListed && i > 0 && (t.rng.IntN(3) == 0 || idle); unlisted && t.unlisted == tensor.UnlistedZero {
			data[i] = 0
		} else if unlisted {
			data[i] = T(math.NaN())
		}
	}
	x, err := tensor.NewDense(t.shape, data)
	if err != nil || t.unlisted == "" {
		return x, err
	}
	return x.Sparse(t.unlisted)
}

// drawWeights returns a tensor that is stored like x.
func drawWeights[T tensor.Float](t *trial, x tensor.Tensor[T]) (weights tensor.Tensor[T]) {
	sparse, listed := x.(*tensor.Sparse[T])
	values := make([]T, ops.Product(t.shape))
	for i := range values {
		values[i] = T(1 - t.rng.Float64())
	}
	if listed {
		weights, _ = tensor.NewSparse(t.shape, sparse.Indices(), values[:len(sparse.Values())], sparse.Unlisted())
	} else {
		weights, _ = tensor.NewDense(t.shape, values)
	}
	return weights
}

// A trial is one case on one device. It draws the same inputs on any.
type trial struct {
	ops.Ops
	size
	rng       *rand.Rand
	load      func(ops.Input) ops.Tensor      // a random tensor; it chooses the scale
	unlisted  tensor.Unlisted                 // has load make a sparse one
	allListed bool                            // even its holes
	domain    func(float64) float64           // and one whose entries this has changed
	weighted  bool                            // and give it weights
	loadAlong func(mode, rows int) ops.Tensor // a random sparse matrix that is no data
	hold      func() ops.Core
	rows      map[ops.Matrix]int // of the factors, of which a device may hold a share
	results   [][]float64
	err       error
}

// draw returns numbers of both signs that lean positive, so that long sums do
// not cancel.
func (t *trial) draw(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = 1.5*t.rng.Float64() - 0.5
	}
	return v
}

// matrix returns a random factor for mode n. Outputs start random too, which
// exposes an operation that adds to them or skips an entry.
func (t *trial) matrix(n int) ops.Matrix { return t.factor(n, t.rank) }

func (t *trial) factor(n, cols int) ops.Matrix {
	a := t.zeros(n, cols)
	t.Upload(a, t.draw(t.shape[n]*cols))
	return a
}

func (t *trial) zeros(n, cols int) ops.Matrix {
	a := ops.NewFactor(t.Ops, n, t.shape[n], cols)
	t.rows[a] = t.shape[n]
	return a
}

func (t *trial) random(rows, cols int) ops.Matrix {
	a := t.NewMatrix(rows, cols)
	t.Upload(a, t.draw(rows*cols))
	return a
}

func (t *trial) factors() []ops.Matrix {
	factors := make([]ops.Matrix, len(t.shape))
	for n := range factors {
		factors[n] = t.matrix(n)
	}
	return factors
}

// sums returns a view, with other numbers on both sides of it.
func (t *trial) sums(v []float64) ops.Sums {
	whole := t.NewSums(len(v) + 4)
	t.Store(whole, t.draw(whole.Len))
	t.Store(whole.Slice(3, len(v)), v)
	return whole.Slice(3, len(v))
}

// block returns a well-conditioned problem for mode 0, with curvature near 1.
// Column dead of G, if there is one, is zero.
func (t *trial) block(r ops.Penalty, dead int) ops.Block {
	g := make([]float64, t.rank*t.rank)
	for j := range t.rank {
		for k := 0; k <= j && j != dead; k++ {
			v := t.draw(1)[0] / float64(t.rank)
			if k == j {
				v = 1 + t.rng.Float64()
			}
			if k != dead {
				g[j*t.rank+k], g[k*t.rank+j] = v, v
			}
		}
	}
	return ops.Block{G: t.sums(g), M: t.matrix(0), Penalty: r}
}

// record keeps a matrix for comparison and returns its entries.
func (t *trial) record(a ops.Matrix) []float64 {
	rows, cols := a.Dims()
	v := make([]float64, cmp.Or(t.rows[a], rows)*cols)
	t.keep(v, t.Download(v, a))
	return v
}

// recordSums does the same for what t.sums returned, and for its neighbours.
func (t *trial) recordSums(s ops.Sums) []float64 {
	v := make([]float64, s.Len+2)
	t.keep(v[1:s.Len+1], t.Fetch(v, s.Slice(-1, s.Len+2)))
	t.keep([]float64{v[0], v[s.Len+1]}, nil)
	return v[1 : s.Len+1]
}

func (t *trial) keep(v []float64, err error) {
	t.results = append(t.results, v)
	if t.err == nil {
		t.err = err
	}
}

// require is for what must hold exactly.
func (t *trial) require(ok bool, otherwise string) {
	if !ok && t.err == nil {
		t.err = errors.New(otherwise)
	}
}
