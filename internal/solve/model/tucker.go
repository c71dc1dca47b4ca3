package model

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// Tucker is a core times a factor along each mode.
type Tucker struct{}

// A TuckerFormer follows Appendix A of Xu 2015. The core's G would be the Kronecker product of
// the factors' Grams, so it is never formed: the core is multiplied by each Gram along its mode.
type TuckerFormer struct {
	Core     int   // its index among the blocks
	Shape    []int // of the core
	Modes    []TuckerMode
	H, Spare ops.Core     // to work in
	Grams    []ops.Matrix // AₙᵀAₙ

	p        *problem.Problem
	t        *problem.Part
	matrices []ops.Matrix // the argument of a Transform
	surveyed ops.Sums
	peaks    []float64
}

// A TuckerMode is what it keeps for each.
type TuckerMode struct {
	// Σ|c| and max|c| of each slice of the core, and max|a| of each column, as last surveyed.
	SliceSums, SlicePeak, ColumnPeak []float64

	identity, diagonal        ops.Matrix
	slices, columns, onDevice ops.Sums
}

// Bind is that of problem.Model.
func (Tucker) Bind(p *problem.Problem, t *problem.Part) problem.Former {
	ranks, total := p.Spec.Ranks(t.Term), 0
	f := &TuckerFormer{Core: len(ranks), Shape: ranks, p: p, t: t, matrices: make([]ops.Matrix, len(ranks))}
	f.H, f.Spare = f.NewCore(), f.NewCore()
	for _, rank := range ranks {
		total += 4 * rank
	}
	f.surveyed, f.peaks = p.D.NewSums(total), make([]float64, total)
	at := 0
	for n, r := range ranks {
		peaks := f.peaks[at:]
		t.Blocks[n].KeepGram()
		f.Grams = append(f.Grams, p.D.NewMatrix(r, r))
		f.Modes = append(f.Modes, TuckerMode{
			SliceSums: peaks[:r], SlicePeak: peaks[r : 2*r], ColumnPeak: peaks[3*r : 4*r], onDevice: p.D.NewSums(r),
			identity: p.D.NewMatrix(r, r), diagonal: p.D.NewMatrix(r, r), slices: f.surveyed.Slice(at, 2*r), columns: f.surveyed.Slice(at+2*r, 2*r),
		})
		p.D.Upload(f.Modes[n].identity, factor.Identities(r, 1))
		at += 4 * r
	}
	t.Blocks[f.Core].Quadratic = kronecker{f}
	if p.Spec.Curvature != problem.Shared {
		return newCurvedTucker(f)
	}
	return f
}

// NewCore returns one of zeros.
func (f *TuckerFormer) NewCore() ops.Core { return f.AsCore(f.t.Blocks[f.Core].NewMatrix()) }

// AsCore gives a block the core's shape.
func (f *TuckerFormer) AsCore(c ops.Matrix) ops.Core { return ops.Core{Matrix: c, Shape: f.Shape} }

// OnDevice is that of problem.Former.
func (f *TuckerFormer) OnDevice(at []ops.Matrix) ops.Model {
	return ops.Model{Factors: at[:f.Core], Core: f.AsCore(at[f.Core])}
}

// Refresh is that of problem.Former.
func (f *TuckerFormer) Refresh(n int, _ ops.Matrix) {
	if n != f.Core {
		f.p.D.Product(f.Grams[n], f.Modes[n].identity, f.t.Blocks[n].DeviceGram)
	}
}

// Form is that of problem.Former.
func (f *TuckerFormer) Form(n, next int, at []ops.Matrix, into *problem.Formed) {
	d, model := f.p.D, f.OnDevice(at)
	if n == f.Core {
		d.ProjectCore(f.AsCore(into.M), f.t.X, model.Factors, next%f.Core)
		return
	}
	d.ProjectFactor(into.M, f.t.X, model, n)
	f.formG(into.G, model.Core, n, into.Ridge)
}

func (f *TuckerFormer) formG(dst ops.Sums, core ops.Core, n int, ridge ops.Sums) {
	copy(f.matrices, f.Grams)
	f.matrices[n] = nil
	f.p.D.Transform(f.H, core, f.matrices)
	f.p.D.CoreGram(dst, core, f.H, n, ridge)
}

// ChooseUnits gives each factor a power of two that brings it near 1 and the core the rest of the data's.
func (f *TuckerFormer) ChooseUnits(start []*mat.Dense) {
	core := f.t.Blocks[f.Core]
	core.Exponent = f.t.Term.Data.Exponent
	for n, b := range f.t.Blocks[:f.Core] {
		if !b.Placed && !b.Var.Capped {
			b.Exponent = factor.TypicalExponent(start[n])
		}
		core.Exponent -= b.Exponent
	}
}

// SetUnits converts the bounds and the floors of §2.3. The paper states those for data
// whose largest entry is 1; here the core carries the data's scale.
func (f *TuckerFormer) SetUnits() {
	data := f.t.Term.Data
	largest := math.Ldexp(data.Largest, data.Exponent)
	for n, b := range f.t.Blocks {
		most, slope := 1.0, largest // √L is the model's change per unit of the block
		if n == f.Core {
			most, slope = largest, 1
		}
		b.Unit = math.Ldexp(cmp.Or(most, 1), -b.Exponent)
		b.Floor = max(b.Floor, math.Pow(math.Ldexp(slope, b.Exponent-data.Exponent), 2))
		if r := &b.Terms.Fused; Bounded(f.p.Spec, *b.Var) {
			b.Bound, r.Bounded, r.Least, r.Most = b.Unit, true, -b.Unit, b.Unit
		}
	}
}

// Bounded reports whether a variable of a Tucker model has the bound of §2.1, which keeps it from
// growing to let a penalised one shrink. Capped factors see to that themselves.
func Bounded(s *problem.Spec, v problem.Variable) bool {
	if v.Fixed || !v.Constraint.Traits().Scalable || v.Shrunk(1) || s.Any(func(v problem.Variable) bool { return v.Capped }) {
		return false
	}
	return s.Any(func(v problem.Variable) bool { return !v.Fixed && v.Shrunk(1) }) || !v.Penalised() && s.Any(problem.Shrinking)
}

// Survey measures the slices of a point's core and the peaks of its columns.
func (f *TuckerFormer) Survey(at []ops.Matrix) error {
	for n := range f.Modes {
		f.p.D.SliceNorms(f.Modes[n].slices, f.AsCore(at[f.Core]), n)
		f.p.D.ColumnPeaks(f.Modes[n].columns, at[n])
	}
	return f.p.D.Fetch(f.peaks, f.surveyed)
}

// DeadColumn reports whether column j of mode n, as last surveyed, is too small to
// change any entry of the model, or its slice of the core is.
func (f *TuckerFormer) DeadColumn(n, j int) bool {
	size := f.Modes[n].ColumnPeak[j] * f.Modes[n].SliceSums[j]
	for k := range f.Modes {
		if k != n {
			size *= slices.Max(f.Modes[k].ColumnPeak)
		}
	}
	return size <= f.t.Term.Data.Epsilon*f.t.Term.Data.Largest
}

// Dead is that of problem.Former. It counts columns.
func (f *TuckerFormer) Dead(at []ops.Matrix) (dead, all int, err error) {
	err = f.Survey(at)
	for n, rank := range f.Shape {
		for j := range rank {
			if all++; f.DeadColumn(n, j) {
				dead++
			}
		}
	}
	return dead, all, err
}

// ScaleSlices multiplies slice j along mode n of some cores by by[j].
func (f *TuckerFormer) ScaleSlices(n int, by []float64, cores ...ops.Matrix) {
	clear(f.matrices)
	f.p.D.Store(f.Modes[n].onDevice, by)
	f.matrices[n] = f.Diagonal(n, f.Modes[n].onDevice)
	for _, c := range cores {
		f.p.D.Transform(f.H, f.AsCore(c), f.matrices)
		f.p.D.Copy(c, f.H.Matrix)
	}
}

// Diagonal returns a matrix that lasts until the next call for this mode.
func (f *TuckerFormer) Diagonal(n int, entries ops.Sums) ops.Matrix {
	m := &f.Modes[n]
	f.p.D.ScaleColumns(m.diagonal, m.identity, entries)
	return m.diagonal
}
