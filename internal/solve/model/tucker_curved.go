package model

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// CurvedTucker is [Curved] for a Tucker model, whose rows' own Gs would cost the square of the core. It takes the entries'
// curvatures to be a product, with a weight for each slice of each mode. That is least squares with weighted Grams, and
// each row's G is then a multiple of one. A mode's weights are renewed whenever it is formed. The core's H is its true diagonal.
type CurvedTucker struct {
	*TuckerFormer
	modes   []weightedMode
	squares []ops.Matrix // of each factor, and of the core
	shares  ops.Model    // of rank 1: the share of each slice in its factor
	terms   ops.Sums     // two, for Moved
}

type weightedMode struct {
	weights      ops.Matrix
	ones, scaled ops.Matrix  // like the factor
	coupled      ops.Matrix  // likewise: the curvature between it and the core, times the core's step
	g            ops.Sums    // of a row whose weight is 1
	packed       ops.Sums    // a G, or the inverses of a Gram's diagonal
	masked       [2]ops.Sums // the Gram, and R times the identity
}

func newCurvedTucker(plain *TuckerFormer) *CurvedTucker {
	f, d := &CurvedTucker{TuckerFormer: plain, terms: plain.p.D.NewSums(2)}, plain.p.D
	for _, b := range f.t.Factors() {
		pairs := ops.PairCount(b.Var.Cols)
		m := weightedMode{
			weights: b.NewColumns(1), ones: b.NewMatrix(), scaled: b.NewMatrix(), coupled: b.NewMatrix(),
			g: d.NewSums(b.G.Len), packed: d.NewSums(pairs), masked: [2]ops.Sums{b.DeviceGram, d.NewSums(b.G.Len)},
		}
		d.Store(m.masked[1], factor.Identities(b.Var.Cols, 1))
		d.CombineSums(m.masked[1], float64(b.Var.Cols), m.masked[1], 0, b.Zeros())
		d.Upload(m.weights, slices.Repeat([]float64{1}, b.Var.Rows))
		d.Upload(m.ones, slices.Repeat([]float64{1}, b.Var.Rows*b.Var.Cols))
		f.modes, f.shares.Factors, b.H = append(f.modes, m), append(f.shares.Factors, b.NewColumns(1)), b.NewColumns(pairs)
		f.shares.Core.Shape = append(f.shares.Core.Shape, 1)
		f.squares = append(f.squares, b.NewMatrix())
	}
	core := f.t.Blocks[f.Core]
	f.squares, f.shares.Core.Matrix, core.H = append(f.squares, core.NewMatrix()), d.NewMatrix(1, 1), core.NewMatrix()
	d.Upload(f.shares.Core.Matrix, []float64{1})
	return f
}

// Refresh is that of problem.Former. A slice's share is what its row has of the columns' weighted squares, on average, so
// that the shares times the weights sum to 1.
func (f *CurvedTucker) Refresh(n int, a ops.Matrix) {
	d, b := f.p.D, f.t.Blocks[n]
	if d.Pairs(f.squares[n], a); n == f.Core {
		return
	}
	m, rank := &f.modes[n], b.Var.Cols
	d.ScaleRows(m.scaled, a, m.weights)
	b.FormGram(m.scaled)
	f.TuckerFormer.Refresh(n, a)
	d.Hadamard(b.Spare, m.masked[:], -1, ops.Sums{})
	d.StepSizes(m.packed.Slice(0, rank), b.Spare, float64(rank)*f.p.Data.Negligible)
	d.Mix(f.shares.Factors[n], 0, f.squares[n], m.packed.Slice(0, rank), 0, a, 0, ops.Linear)
}

// Form is that of problem.Former.
func (f *CurvedTucker) Form(n, _ int, at []ops.Matrix, into *problem.Formed) {
	f.FormAndCompare(n, at, into, ops.Sums{})
}

// FormAndCompare is that of Curved.
func (f *CurvedTucker) FormAndCompare(n int, at []ops.Matrix, into *problem.Formed, sums ops.Sums) {
	d, model := f.p.D, f.OnDevice(at)
	s := ops.Slopes{Loss: f.t.Kernel, Curved: true, Dst: [2]ops.Matrix{into.M, into.H}, With: [2]ops.Model{model, f.OnDevice(f.squares)}}
	if n == f.Core {
		d.Slopes(s, sums, f.t.X, model, ops.OfCore)
		return
	}
	s.Dst[1], s.With[1] = f.modes[n].weights, f.shares
	d.Slopes(s, sums, f.t.X, model, n)
	f.Refresh(n, at[n])
	f.formH(into.H, model.Core, n)
}

// formH leaves in f.H the core times the other modes' Grams.
func (f *CurvedTucker) formH(dst ops.Matrix, core ops.Core, n int) {
	d, m, b := f.p.D, &f.modes[n], f.t.Blocks[n]
	f.formG(m.g, core, n, b.Zeros().Slice(0, b.Var.Cols))
	d.Triangle(m.packed, m.g)
	d.ScaleRows(m.scaled, m.ones, m.weights)
	d.Pairs(dst, m.scaled)
	d.ScaleColumns(dst, dst, m.packed)
}

// again projects the slopes at a model, with which a factor has just been formed, by one that differs at most in its core.
func (f *CurvedTucker) again(dst ops.Matrix, at, with ops.Model, mode int) {
	f.p.D.Slopes(ops.Slopes{Loss: f.t.Kernel, Curved: true, Again: true, Dst: [2]ops.Matrix{dst}, With: [2]ops.Model{with}}, ops.Sums{}, f.t.X, at, mode)
}

// FormCore sets the core's M at the point where a factor has just been formed.
func (f *CurvedTucker) FormCore(at []ops.Matrix) {
	f.again(f.t.Blocks[f.Core].M, f.OnDevice(at), f.OnDevice(at), ops.OfCore)
}

// Follow forms factor n again, now that the core has left its old value, on the same quadratic with its curvature taken so many times.
// Unless along is empty, it gets the slope and the curvature of the core's step.
func (f *CurvedTucker) Follow(n int, at []ops.Matrix, old ops.Matrix, times float64, along ops.Sums) {
	d, m, b, core, model, step := f.p.D, &f.modes[n], f.t.Blocks[n], f.t.Blocks[f.Core], f.OnDevice(at), f.Spare
	f.again(b.M, ops.Model{Factors: model.Factors, Core: f.AsCore(old)}, model, n)
	f.formH(b.H, model.Core, n)
	d.Combine(step.Matrix, 1, model.Core.Matrix, -1, old, ops.Linear)
	d.CoreGram(b.Spare, step, f.H, n, ops.Sums{}) // which is not symmetric
	d.Product(m.coupled, at[n], b.Spare)
	d.ScaleRows(m.coupled, m.coupled, m.weights) // by their roots
	d.ScaleRows(m.coupled, m.coupled, m.weights)
	d.Combine(b.M, 1, b.M, -times, m.coupled, ops.Linear)
	if along.Len == 0 {
		return
	}
	core.Quadratic.Product(f.H.Matrix, step.Matrix)
	core.Dot(along.Slice(0, 1), -1, step.Matrix, core.M)
	core.Dot(along.Slice(1, 1), 1, step.Matrix, f.H.Matrix)
}

// Moved adds to the slope and the curvature from Follow those of the factor's step, from its old value to a. It spoils the factor's M.
func (f *CurvedTucker) Moved(n int, a, old ops.Matrix, times float64, along ops.Sums) {
	d, m, b := f.p.D, &f.modes[n], f.t.Blocks[n]
	step, bent := m.scaled, b.M
	d.Combine(step, 1, a, -1, old, ops.Linear)
	d.Combine(b.M, 1, b.M, times, m.coupled, ops.Linear)
	b.Dot(f.terms.Slice(0, 1), -1, step, b.M)
	d.Product(bent, step, m.g)
	d.ScaleRows(bent, bent, m.weights)
	d.ScaleRows(bent, bent, m.weights)
	d.Combine(bent, 1, bent, 2, m.coupled, ops.Linear)
	b.Dot(f.terms.Slice(1, 1), 1, step, bent)
	d.CombineSums(along, 1, along, 1, f.terms)
}

// Keep lists the weights. Once they are restored, the problem has to be told of its point again.
func (f *CurvedTucker) Keep(s checkpoint.State) {
	for n, m := range f.modes {
		f.p.KeepMatrix(s.In(n), "weights", m.weights, f.t.Blocks[n].Var.Rows)
	}
}
