package model

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// passes is about how often a rule goes over a factor for each time that it is formed.
const passes = 8

// lanes are the most numbers that a backend adds to a row of its own copy of a sparse fit's factors.
const lanes = 8

// Job is that of problem.Model.
func (CP) Job(s *problem.Spec, t *problem.DataTerm, copies float64, rowGrams bool) ops.Job {
	data, ranks := t.Data, s.Ranks(t)
	r, rows, bytes, order := float64(ranks[0]), data.Rows(), float64(data.Bytes), float64(len(ranks))
	switch sparse := data.Storage.Sparse; {
	case sparse && s.Curvature == problem.ByRows: // their pairs, a table of those, and the Gs
		return sparseJob(data, ranks, copies+3*(r+1)/2, order*r*(r+1)/2, 0)
	case sparse && rowGrams:
		return sparseJob(data, ranks, copies, order*r, r*(r+1)/2)
	case sparse && s.Lean && data.Storage.OwnRows == rows && !s.Any(func(v problem.Variable) bool { return v.Constraint != term.Nonnegative }):
		// Modes of one length share their M, and the host has the model only while the rule has no second point.
		job := sparseJob(data, ranks, copies-1, order*r, 0)
		for _, length := range slices.Compact(slices.Sorted(slices.Values(data.Shape))) {
			job.Workspace += float64(length) * r * bytes
		}
		padding := float64(-ranks[0] & (64/data.Bytes - 1)) // to whole vectors
		job.Workspace, job.Host = job.Workspace+(padding-lanes)*rows*bytes, job.Host-rows*r*bytes
		return job
	case sparse:
		return sparseJob(data, ranks, copies, order*r, 0)
	}
	size, split := ops.Product(data.Shape), ops.Split(data.Shape)
	longer := max(ops.Product(data.Shape[:split]), ops.Product(data.Shape[split:]))
	partial := func(cols float64) float64 {
		return min(float64(longer)*cols*bytes, float64(ops.PartialBudget(size*data.Bytes)))
	}
	job := ops.Job{
		Flops: 4*float64(size)*r + 2*passes*rows*r*r, Ranks: ranks, RowGrams: rowGrams,
		Workspace: copies*data.Storage.OwnRows*r*bytes + 8*(2*order+2)*r*r, Whole: float64(max(1, s.Slopes(t))) * partial(r),
		Host: 8 * (2*rows*r + (order+2)*r*r),
	}
	if rowGrams {
		job.Flops += 2 * float64(size) * r * (r + 1)
		job.Workspace += data.Storage.OwnRows * r * (r + 1) * bytes
		job.Whole += partial(r * (r + 1) / 2)
	}
	return job
}

// Job is that of problem.Model. No rule but Newton's keeps more than ten cores.
func (Tucker) Job(s *problem.Spec, t *problem.DataTerm, copies float64, _ bool) ops.Job {
	data, ranks := t.Data, s.Ranks(t)
	core, widest, bytes, order := slab.Size(ranks), float64(slices.Max(ranks)), float64(data.Bytes), float64(len(ranks))
	if s.Curvature != problem.Shared {
		copies += 4 + widest/2
	}
	if data.Storage.Sparse {
		job := sparseJob(data, ranks, copies, 2*core/widest, core/float64(slices.Min(ranks)))
		job.Workspace, job.Host = job.Workspace+12*core*bytes, job.Host+16*core
		return job
	}
	var sum, whole, largest float64
	for n, rank := range ranks {
		shrunk := data.Size / float64(data.Shape[n]) * float64(rank)
		sum, largest = sum+float64(rank), max(largest, shrunk)
		whole = max(whole, min(shrunk, core/float64(rank)*float64(data.Shape[n])))
	}
	chain := min(order*largest*bytes, float64(ops.ChainBudget(int(data.Size)*data.Bytes))+whole*bytes)
	return ops.Job{
		Flops: 2*data.Size*sum/(order-1) + 2*float64(CoreSteps(data, ranks))*order*core*sum,
		Ranks: ranks, Workspace: (copies*data.Storage.OwnRows*widest+float64(10+3*s.Slopes(t))*core)*bytes + 32*order*widest*widest, Whole: float64(1+s.Slopes(t)) * chain,
		Host: 8 * (2*data.Rows()*widest + 2*core + 3*order*widest*widest),
	}
}

// CoreSteps returns how many gradient steps on a core cost half of projecting the data, within limits.
func CoreSteps(data *observed.Data, ranks []int) int {
	return int(min(max(20, data.Storage.Work/(2*float64(len(ranks))*slab.Size(ranks))), 40))
}

// sparseJob takes the flops of an entry in each mode, and the numbers in a row of what is formed slab by slab.
func sparseJob(data *observed.Data, ranks []int, copies, flops, slabRow float64) ops.Job {
	order, rows, widest, bytes := float64(len(ranks)), data.Rows(), float64(slices.Max(ranks)), float64(data.Bytes)
	if copies++; data.Holes > 0 { // the model that fills them
		copies++
	}
	slabs := min(ops.SlabBudget, slabRow*float64(slices.Max(data.Shape))*bytes)
	return ops.Job{
		Flops: observed.SparseCost*order*data.Storage.Stored*flops + 2*passes*rows*widest*widest, Ranks: ranks,
		Workspace: (copies*widest+lanes)*data.Storage.OwnRows*bytes + slabs + 64*order*widest*widest,
		Host:      8 * (rows*widest + 3*order*widest*widest),
	}
}
