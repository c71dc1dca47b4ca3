package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A device is a Machine that meets in slabs what it cannot load whole.
type device[T tensor.Float, A any] struct {
	ops.Local
	Parts[T, A]
	machine ops.Device[T]
	job     ops.Job
	err     error // the first failure of its own
	feeds   []*feed[T, A]
}

// Run checks that a job's own memory is there, and calls work with a device for every
// kind of tensor. slabBudget is that of package sparse.
func Run[T tensor.Float, A any](m Machine[T, A], job ops.Job, slabBudget int, work func(ops.Device[T]) error) (err error) {
	need := job.Workspace
	if job.Sparse {
		need += job.Whole
	}
	host, card := job.Host, m.Card()
	if card == nil {
		host += need
	} else if job.HostOnly {
		need = 0
	}
	if err := hostmem.Check(host); err != nil {
		return fmt.Errorf("the fit %w", err)
	} else if need = max(need, job.Data+host); job.Sparse && job.Memory > 0 && need > job.Memory { // Load judges a dense one
		return overLimit(need, job.Memory)
	}

	d := &device[T, A]{Local: m, Parts: m, machine: m, job: job}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		cause, lent := recover(), false
		for _, f := range d.feeds {
			lent = f.close() || lent
		}
		if _, fault := cause.(interface{ Addr() uintptr }); fault && lent {
			err = errors.New("reading it failed in mid-fit: the file was cut short, or its disk failed")
		} else if cause != nil {
			panic(cause)
		}
	}()
	err = work(sparse.Extend(d, m, slabBudget))
	return cmp.Or(d.err, err)
}

func overLimit(need, limit float64) error {
	return fmt.Errorf("the fit needs at least %s of memory, but is limited to %s; raise `Options.Memory`, or try `float32` or a lower rank",
		hostmem.Format(need*1.001), hostmem.Format(limit)) // rounded up
}

func (d *device[T, A]) Fetch(dst []float64, src ops.Sums) error {
	return cmp.Or(d.machine.Fetch(dst, src), d.err)
}

func (d *device[T, A]) Download(dst []float64, src ops.Matrix) error {
	return cmp.Or(d.machine.Download(dst, src), d.err)
}

// Forced is a tensor with the plan by which to cut it, for tests.
type Forced[T tensor.Float] struct {
	tensor.Tensor[T]
	Mode, Height, Split, Kept, Resident int
}

// Load is for a dense tensor.
func (d *device[T, A]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	if forced, ok := x.(Forced[T]); ok {
		return d.newSlabs(slab.SourceOf(forced.Tensor), as, plan{mode: forced.Mode, height: forced.Height, split: forced.Split, kept: forced.Kept, resident: forced.Resident})
	}
	streamed, onDisk := x.(*slab.Streamed[T])
	source := slab.SourceOf(x)
	t := task{
		shape: x.Shape(), order: source.Order(), ranks: d.job.Ranks, width: float64(ops.Bytes[T]()),
		holes: as.Holes, tucker: as.Tucker, slopes: d.job.Slopes, rowGrams: d.job.RowGrams, card: d.Card(), arrays: 1,
		transient: onDisk && streamed.Transient,
	}
	if as.Weights != nil {
		t.arrays++
	}
	if t.ranks == nil {
		t.ranks = slices.Repeat([]int{1}, len(t.shape))
	}
	mirror, isMirror := source.(slab.Mirror[T])
	onDisk = onDisk && !isMirror
	if isMirror && !as.Tucker && as.Weights == nil && d.fitsWhole(t, onDisk) {
		return newMirrored(d.machine.Load(mirror.Image, as))
	}
	if isMirror || t.transient || !d.fitsWhole(t, onDisk) {
		p, err := d.plan(t, onDisk)
		if err == nil {
			return d.newSlabs(source, as, p)
		}
		d.err = err
	} else if onDisk {
		x, d.err = streamed.Load(context.Background())
	}
	if weights, ok := as.Weights.(*slab.Streamed[T]); ok && d.err == nil {
		as.Weights, d.err = weights.Load(context.Background())
	}
	if d.err != nil {
		return &slabs[T, A]{d: d, shape: t.shape}
	}
	return d.machine.Load(x, as)
}

func (d *device[T, A]) fitsWhole(t task, onDisk bool) bool {
	size := slab.Size(t.shape)
	host, working := d.job.Host, d.job.Workspace+d.job.Whole
	if onDisk {
		host += size * t.width * t.arrays
	}
	if card := d.Card(); card == nil {
		host += working
	} else if working+size*t.width*t.arrays+t.overhead(size, t.rank()) > d.onCard(card) {
		return false
	}
	return hostmem.Check(host) == nil && d.limited(d.job.Data+host) == d.job.Data+host
}

func (d *device[T, A]) limited(bytes float64) float64 {
	return min(bytes, cmp.Or(d.job.Memory, math.Inf(1)))
}

// onCard returns the bytes that the job may take there.
func (d *device[T, A]) onCard(card Card) float64 {
	if d.job.HostOnly {
		return card.Free()
	}
	return d.limited(card.Free())
}

func (d *device[T, A]) plan(t task, onDisk bool) (plan, error) {
	// What is free is an estimate, and the disk's cache needs some of it.
	const usable = 0.8
	free := usable * hostmem.Available()
	host := min(free, d.limited(math.Inf(1))-d.job.Data) - d.job.Host
	if card := d.Card(); card != nil {
		room := d.onCard(card)
		p, ok := newPlan(t, room-d.job.Workspace, host/3)
		if need := p.need + d.job.Workspace; !ok && need > card.Free() {
			return p, card.Refuse(need, card.Free())
		} else if !ok {
			buffers := 3 * float64(p.height) * slab.Size(t.shape) / float64(t.shape[p.mode]) * t.width
			return p, overLimit(max(need, d.job.Data+d.job.Host+buffers), d.limited(free))
		}
		return p, nil
	}
	p, ok := newPlan(t, host-d.job.Workspace, math.Inf(1))
	if need := p.need + d.job.Workspace + d.job.Host; !ok && need > free {
		return p, fmt.Errorf("the fit needs at least %s of memory, but only %s is available", hostmem.Format(need), hostmem.Format(free))
	} else if !ok {
		return p, overLimit(need+d.job.Data, d.job.Memory)
	}
	if !onDisk {
		p.resident = 0
	}
	return p, nil
}
