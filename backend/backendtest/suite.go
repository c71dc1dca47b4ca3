package backendtest

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/internal/stream/streamtest"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Case is one operation at one size, for [Compare].
type Case struct {
	operation string
	size
	run     func(*trial)
	blocks  int // that of ops.Job
	inSlabs bool
	way     int  // in which those are cut
	untried bool // its size follows a job's, so nobody has seen how far rounding takes it
}

// String is the same only for cases that are.
func (c Case) String() string {
	text := fmt.Sprintf("%s of shape %v at rank %d", c.operation, c.shape, c.rank)
	if c.blocks > 0 {
		text += fmt.Sprintf(" on %d blocks", c.blocks)
	}
	return text
}

// work is a measure of what a size costs.
func (s size) work() int { return ops.Product(s.shape) * s.rank * max(1, s.rank/16) }

// Cases returns those of [Check], the smallest first.
func Cases() []Case {
	return slices.SortedStableFunc(slices.Values(suite()), func(a, b Case) int { return cmp.Compare(a.work(), b.work()) })
}

// suite has those of each operation together.
func suite() []Case {
	return slices.Concat(casesOf(operations()), casesOf(operationsAsUsed()), casesInSlabs())
}

// casesOf gives each operation its sizes, and one more on a grid so small that a GPU's kernels have to loop.
func casesOf(list []operation) (cases []Case) {
	const blocks, rows = 2, 259 // more than those have threads
	for _, op := range list {
		for _, s := range op.sizes {
			cases = append(cases, Case{operation: op.name, size: s, run: op.run})
		}
		long := size{[]int{rows, 2}, 3}
		long.shape = long.shape[:min(2, len(op.sizes[0].shape))]
		cases = append(cases, Case{operation: op.name, size: long, run: op.run, blocks: blocks})
	}
	return cases
}

// casesInSlabs stream the operations that read data, with the ways to cut it in turn.
func casesInSlabs() []Case {
	sizes := []size{{[]int{7, 5}, 2}, {[]int{7, 4, 9}, 3}}
	cases := casesOf([]operation{
		{"MTTKRP in slabs", append(sizes, size{[]int{7, 4, 5, 3}, 5}), inTurn(mttkrp, residual)},
		{"refilling in slabs", sizes, inTurn(refill, rowHALS)},
		{"Tucker in slabs", sizes, inTurn(tuckerProjections, tuckerRefill)},
		{"slopes in slabs", sizes[1:], slopes},
		{"weights and curvatures in slabs", sizes[:1], curvedSlopes},
		{"sparse data in slabs", sizes[1:], sparsely(mttkrp, refill, tuckerProjections)},
	})
	for i, c := range cases {
		if cases[i].inSlabs, cases[i].way = true, (i+3)%streamtest.Ways; c.blocks > 0 {
			cases[i].way, cases[i].rank = 0, 4 // so that the rows of one slab are more than the grid copies at once
		}
	}
	return cases
}

// inSlabs has tensors cut in one of the ways. Only a backend's own device, which is known by the parts that package
// sparse needs, takes such an order: one that wraps others, such as several cards', cuts its data as it likes.
func inSlabs[T tensor.Float](be ops.Runner[T], way int) ops.Runner[T] {
	return ops.RunnerFunc[T](func(job ops.Job, work func(ops.Device[T]) error) error {
		return be.Run(job, func(d ops.Device[T]) error {
			if _, own := d.(interface{ Cross(dst, a, b ops.Matrix) }); !own {
				return work(d)
			}
			return streamtest.InSlabs(lent[T]{device: d}, way).Run(job, work)
		})
	})
}

// lent is a backend of which only Run is called, and which has one device.
type lent[T tensor.Float] struct {
	backend.Backend[T]
	device ops.Device[T]
}

func (l lent[T]) Run(_ ops.Job, work func(ops.Device[T]) error) error { return work(l.device) }

func inTurn(cases ...func(*trial)) func(*trial) {
	return func(t *trial) {
		for _, run := range cases {
			run(t)
		}
	}
}
