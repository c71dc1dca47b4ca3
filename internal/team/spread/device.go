package spread

import (
	"cmp"
	"errors"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// Backend returns one for the tensors of [Read]. It runs one fit at a time, and the
// backends of all the team must give the same bits.
func Backend[T tensor.Float](own backend.Backend[T], t *team.Team) backend.Backend[T] {
	return member[T]{own, t}
}

type member[T tensor.Float] struct {
	backend.Backend[T]
	team *team.Team
}

func (m member[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return run(m.Backend, m.team, job, work)
}

// Single is that of package ops.
func (m member[T]) Single() ops.Runner[float32] {
	own := ops.Single(m.Backend)
	if own == nil {
		return nil
	}
	return ops.RunnerFunc[float32](func(job ops.Job, work func(ops.Device[float32]) error) error { return run(own, m.team, job, work) })
}

func run[T tensor.Float](be ops.Runner[T], t *team.Team, job ops.Job, work func(ops.Device[T]) error) error {
	err := be.Run(job, func(own ops.Device[T]) error {
		d := &device[T]{Local: own, own: own, team: t, whole: map[[3]int]ops.Matrix{}, split: map[ops.Matrix]int{}}
		if job.Alone {
			return cmp.Or(work(alone[T]{own, d}), d.err)
		}
		return work(d)
	})
	if job.Alone { // the others may run more such jobs, or fewer
		return err
	}
	return t.Check(err)
}

// alone is the device of a job that is Alone.
type alone[T tensor.Float] struct {
	ops.Device[T]
	ops.Member
}

// A device inherits the operations that work row by row, and completes the others over the team.
type device[T tensor.Float] struct {
	ops.Local
	own  ops.Device[T]
	team *team.Team
	err  error

	cell  slab.Cell             // that of the data, once it is loaded
	split map[ops.Matrix]int    // those that have only the box's rows, with their modes
	whole map[[3]int]ops.Matrix // room for all the rows of one, by use and shape
	owed  []debt
	host  []float64
}

// along is a matrix whose columns stand for the slices of a mode. A member has those of its box.
type along struct {
	ops.Tensor
	mode int
}

func (d *device[T]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	if as.Along != nil {
		if mode := *as.Along; d.cell.Cuts(mode) {
			own, err := slab.CutSparse(x.(*tensor.Sparse[T]), slab.All(x.Shape()).Cut(1, d.cell.Box.Lo[mode], d.cell.Box.Hi[mode]))
			if d.err = cmp.Or(d.err, err); err == nil {
				x = own
			}
		}
		return along{d.own.Load(x, as), *as.Along}
	}
	shared, ok := x.(*slab.Shared[T])
	if !ok {
		d.err = errors.New("a team can fit only data that has been shared out")
		return d.own.Load(x, as)
	}
	d.cell = shared.Cell
	return d.own.Load(shared.Tensor, as)
}

func (d *device[T]) Hold(x *tensor.Dense[T]) ops.Core { return d.own.Hold(x) }

// NewFactor is that of ops.Member.
func (d *device[T]) NewFactor(mode, rows, cols int) ops.Matrix {
	if !d.cell.Cuts(mode) {
		return d.NewMatrix(rows, cols)
	}
	a := d.NewMatrix(d.cell.Box.Hi[mode]-d.cell.Box.Lo[mode], cols)
	d.split[a] = mode
	return a
}

// Total is that of ops.Member. After a failure it is not zero, which ends what depends on it.
func (d *device[T]) Total(v uint64) uint64 {
	halves := d.staging(2)
	halves[0], halves[1] = float64(v>>32), float64(uint32(v))
	if d.err = d.team.Sum(halves, d.err); d.err != nil {
		return 1
	}
	return uint64(halves[0])<<32 + uint64(halves[1])
}
