package model

import (
	"cmp"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/solve/observed"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// Offsets is CP plus an offset for each index of each mode, plus a constant. Its variables are the factors, and then
// a column of offsets for each mode.
type Offsets struct {
	// Mean is that constant, in the data's units. Nil stands for the data's own.
	Mean *float64
}

// Constant returns it for data that has been surveyed.
func (m Offsets) Constant(d *observed.Data) float64 {
	return *cmp.Or(m.Mean, new(d.Summary.Sum/d.Count))
}

// Job is that of problem.Model.
func (Offsets) Job(s *problem.Spec, t *problem.DataTerm, copies float64, rowGrams bool) ops.Job {
	job := CP{}.Job(s, t, copies+2, rowGrams)
	if rowGrams {
		wide := s.Vars[0].Cols + 1
		copies += float64(ops.PairCount(wide) + 8*wide)
	}
	job.Workspace += (copies + 2*float64(len(t.Data.Shape))) * t.Data.Storage.OwnRows * float64(t.Data.Bytes)
	return job
}

// Bind is that of problem.Model.
func (m Offsets) Bind(p *problem.Problem, t *problem.Part) problem.Former {
	f := &offsetFormer{CPFormer: newCPFormer(p, t), constant: math.Ldexp(m.Constant(t.Term.Data), -t.Term.Data.Exponent), one: p.D.NewSums(1)}
	p.D.Store(f.one, []float64{1})
	for _, b := range f.factors {
		wide, ones := b.NewColumns(f.rank+len(f.factors)), b.NewColumns(1)
		p.D.Upload(wide, slices.Repeat([]float64{1}, b.Var.Rows*(f.rank+len(f.factors))))
		p.D.Upload(ones, slices.Repeat([]float64{1}, b.Var.Rows))
		f.wide, f.ones = append(f.wide, wide), append(f.ones, ones)
	}
	if p.Spec.Curvature == problem.ByRows {
		return newJoint(newCurved(p, t, f, f.ones))
	}
	return newCurved(p, t, f, f.ones)
}

// Assemble is that of problem.Model. Where all the offsets are free, their means go into the model's.
func (m Offsets) Assemble(s *problem.Spec, values []*mat.Dense) tensor.Model {
	order := len(values) / 2
	model := CP{}.Assemble(s, values[:order]).(*tensor.CP)
	model.Mean = m.Constant(s.Data[0].Data)
	for _, a := range values[order:] {
		offsets := factor.Entries(a)
		if mean := floats.Sum(offsets) / float64(len(offsets)); !s.Any(func(v problem.Variable) bool { return v.Offset && v.Fixed }) {
			floats.AddConst(-mean, offsets)
			model.Mean += mean
		}
		model.Offsets = append(model.Offsets, offsets)
	}
	return model
}

// An offsetFormer shows a backend the CP model of tensor.CP.WithoutOffsets. Curved forms its blocks.
type offsetFormer struct {
	*CPFormer
	constant   float64
	wide, ones []ops.Matrix
	one        ops.Sums
}

func (f *offsetFormer) OnDevice(at []ops.Matrix) ops.Model {
	d, constant := f.p.D, f.constant
	for n, wide := range f.wide {
		d.CopyColumns(wide, 0, at[n], 0, f.rank)
		d.Mix(wide, f.rank+n, at[len(f.wide)+n], f.one, constant, f.ones[n], 0, ops.Linear)
		constant = 0
	}
	return ops.Model{Factors: f.wide}
}

func (f *offsetFormer) ChooseUnits(start []*mat.Dense) {
	f.CPFormer.ChooseUnits(start)
	for _, b := range f.t.Blocks[len(f.factors):] {
		b.Exponent = f.t.Term.Data.Exponent
	}
}
