package gang

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A demand is what one tensor of a job asks of the cards' memory.
type demand struct {
	job    ops.Job
	mode   int // the one to cut
	sparse bool

	bytes   float64 // of the tensor on a card, besides job.Whole
	partial float64 // of the partial products that sum the mode away, which are as large for any slab
	rows    float64 // the mode's share of the rows of all the factors
}

func newDemand[T tensor.Float](job ops.Job, x tensor.Tensor[T], as ops.Input) demand {
	shape, width := x.Shape(), float64(ops.Bytes[T]())
	m, arrays := demand{job: job, mode: slices.Index(shape, slices.Max(shape))}, 1.0
	if as.Weights != nil {
		arrays++
	}
	if listed, ok := x.(*tensor.Sparse[T]); ok {
		m.sparse, m.bytes = true, float64(len(listed.Values()))*(float64(8*len(shape))+arrays*width)
	} else {
		// Of equals, it takes the one whose slabs lie together.
		m.mode = slices.MaxFunc(slab.SourceOf(x).Order(), func(a, b int) int { return cmp.Compare(shape[a], shape[b]) })
		cols := slices.Max(append([]int{1}, job.Ranks...))
		if job.RowGrams {
			cols += ops.PairCount(cols)
		}
		m.bytes = slab.Size(shape) * arrays * width
		m.partial = min(job.Whole, slab.Size(shape)/float64(shape[m.mode])*float64(cols*max(1, job.Slopes))*width)
	}
	for _, length := range shape {
		m.rows += float64(length)
	}
	m.rows = float64(shape[m.mode]) / m.rows
	return m
}

// part returns the job of a card that has a portion of the tensor. Its copies of the solver's matrices are fewer than those.
func (m demand) part(portion float64) ops.Job {
	job := m.job
	job.Whole = portion*job.Whole + (1-portion)*m.partial
	job.Workspace *= 1 - (1-portion)*m.rows
	return job
}

// need returns the bytes that such a card takes. It errs on the high side, with a margin for the driver's
// rounding, and with room for a piece on its way up or for the parts of split sums.
func (m demand) need(portion float64) float64 {
	const margin, scratch = 1.125, 256 << 20
	job := m.part(portion)
	return margin*(portion*m.bytes+job.Whole+job.Workspace) + min(portion*m.bytes, scratch)
}

// capacity returns the largest portion that fits in so many bytes.
func (m demand) capacity(room float64) (portion float64) {
	if m.need(1) <= room {
		return 1
	}
	for step := 0.5; step > 1e-9; step /= 2 {
		if m.need(portion+step) <= room {
			portion += step
		}
	}
	return portion
}

// apportion returns portions that are as even as the capacities allow. So they, and with them the bits of a
// result, depend on the free memory only where that is short. What no card can hold is streamed, in equal parts.
func apportion(capacities []float64) []float64 {
	portions, n := slices.Clone(capacities), float64(len(capacities))
	if excess := 1 - floats.Sum(capacities); excess > 0 {
		usable := func(capacity float64) bool { return capacity > 0 || excess == 1 }
		for k, capacity := range capacities {
			if usable(capacity) {
				portions[k] += excess / float64(floats.Count(usable, capacities))
			}
		}
		return portions
	}
	level, rest := 0.0, 1.0
	for k, capacity := range slices.Sorted(slices.Values(capacities)) {
		if level = rest / (n - float64(k)); capacity >= level {
			break
		}
		rest -= capacity
	}
	for k := range portions {
		portions[k] = min(portions[k], level)
	}
	return portions
}

// bounds returns where each slab begins, and then the mode's length. A slab's portion is of the stored entries.
func bounds[T tensor.Float](x tensor.Tensor[T], mode int, portions []float64) []int {
	length := x.Shape()[mode]
	before := make([]float64, length+1) // the work on the slices before each
	if listed, ok := x.(*tensor.Sparse[T]); ok {
		for _, i := range listed.Indices()[mode] {
			before[i+1]++
		}
	}
	floats.AddConst(1, before[1:])
	floats.CumSum(before, before)
	cuts, sum := []int{0}, 0.0
	for _, portion := range portions[:len(portions)-1] {
		sum += portion
		cut, _ := slices.BinarySearch(before, math.Round(min(1, sum)*before[length]))
		cuts = append(cuts, cut)
	}
	return append(cuts, length)
}
