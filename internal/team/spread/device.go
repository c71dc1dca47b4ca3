package spread

import (
	"cmp"
	"errors"
	"slices"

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
		d := &device[T]{Local: own, own: own, team: t, whole: map[[2]int]ops.Matrix{}, split: map[ops.Matrix]bool{}}
		if d.mode = -1; job.Alone {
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

	mode, lo, hi int
	length       int // of that mode
	idle         bool
	split        map[ops.Matrix]bool   // those that have only this slab's rows
	whole        map[[2]int]ops.Matrix // room for all its rows, by use and columns
	host         []float64
}

// common is a matrix that every member has whole, as it has the factors that multiply it.
type common struct{ ops.Tensor }

func (d *device[T]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	if as.Along != nil && *as.Along != d.mode {
		return common{d.own.Load(x, as)}
	} else if as.Along != nil {
		own, err := cutSparse(x.(*tensor.Sparse[T]), 1, d.lo, d.hi)
		d.err = cmp.Or(d.err, err)
		return d.own.Load(cmp.Or(own, x), as)
	}
	shared, ok := x.(*slab.Shared[T])
	if !ok {
		d.mode, d.err = -1, errors.New("a team can fit only data that has been shared out")
		return d.own.Load(x, as)
	}
	d.mode, d.lo, d.hi, d.idle = shared.Mode, shared.Lo, shared.Lo+shared.Tensor.Shape()[shared.Mode], shared.Idle
	d.length = shared.Length
	return d.own.Load(shared.Tensor, as)
}

func (d *device[T]) Hold(x *tensor.Dense[T]) ops.Core { return d.own.Hold(x) }

// NewFactor is that of ops.Member.
func (d *device[T]) NewFactor(mode, rows, cols int) ops.Matrix {
	if mode != d.mode {
		return d.NewMatrix(rows, cols)
	}
	a := d.NewMatrix(d.hi-d.lo, cols)
	d.split[a] = true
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

func (d *device[T]) staging(n int) []float64 {
	d.host = slices.Grow(d.host[:0], n)[:n]
	return d.host
}

// sum adds up over the team what has just come from the device, with that error.
func (d *device[T]) sum(v []float64, err error) {
	if d.idle {
		clear(v)
	}
	d.err = d.team.Sum(v, cmp.Or(d.err, err))
}

func (d *device[T]) addSums(s ops.Sums) {
	if v := d.staging(s.Len); s.Len > 0 {
		d.sum(v, d.own.Fetch(v, s))
		d.Store(s, v)
	}
}

// addEntries adds up the first so many of a matrix.
func (d *device[T]) addEntries(a ops.Matrix, entries int) {
	rows, cols := a.Dims()
	v := d.staging(rows * cols)
	d.sum(v[:entries], d.own.Download(v, a))
	d.own.Upload(a, v)
}
