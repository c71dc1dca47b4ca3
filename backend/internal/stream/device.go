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

// Device is a Machine that meets in slabs what it cannot load whole.
type Device[T tensor.Float, A any] struct {
	Machine[T, A]
	job ops.Job
	err error // the first failure of its own
	// Force, for tests, changes the plan of every dense tensor.
	Force func(shape []int) (mode, height, split, kept, resident int)

	feeds []*feed[T, A]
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
	}
	if err := hostmem.Check(host); err != nil {
		return fmt.Errorf("the fit %w", err)
	} else if need = max(need, job.Data+host); job.Sparse && job.Memory > 0 && need > job.Memory { // Load judges a dense one
		return overLimit(need, job.Memory)
	}

	d := &Device[T, A]{Machine: m, job: job}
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
	err = work(sparse.Extend(d, slabBudget))
	return cmp.Or(d.err, err)
}

func overLimit(need, limit float64) error {
	return fmt.Errorf("the fit needs at least %s of memory, but is limited to %s; raise `Options.Memory`, or try `float32` or a lower rank",
		hostmem.Format(need*1.001), hostmem.Format(limit)) // rounded up
}

// Fetch is that of ops.Ops.
func (d *Device[T, A]) Fetch(dst []float64, src ops.Sums) error {
	return cmp.Or(d.Machine.Fetch(dst, src), d.err)
}

// Download is that of ops.Ops.
func (d *Device[T, A]) Download(dst []float64, src ops.Matrix) error {
	return cmp.Or(d.Machine.Download(dst, src), d.err)
}

// Load is that of ops.Device, for a dense tensor.
func (d *Device[T, A]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	streamed, onDisk := x.(*slab.Streamed[T])
	source := slab.SourceOf(x)
	t := task{
		shape: x.Shape(), order: source.Order(), ranks: d.job.Ranks, width: float64(ops.Bytes[T]()),
		holes: as.Holes, tucker: as.Tucker, counts: d.job.Counts, rowGrams: d.job.RowGrams, card: d.Card(),
	}
	if t.ranks == nil {
		t.ranks = slices.Repeat([]int{1}, len(t.shape))
	}
	if d.Force != nil {
		var p plan
		p.mode, p.height, p.split, p.kept, p.resident = d.Force(t.shape)
		return d.newSlabs(source, as, p)
	}
	if !d.fitsWhole(t, onDisk) {
		p, err := d.plan(t, onDisk)
		if err == nil {
			return d.newSlabs(source, as, p)
		}
		d.err = err
	} else if onDisk {
		x, d.err = streamed.Load(context.Background())
	}
	if d.err != nil {
		return &slabs[T, A]{d: d, shape: t.shape}
	}
	return d.Machine.Load(x, as)
}

func (d *Device[T, A]) fitsWhole(t task, onDisk bool) bool {
	size := ops.Size(t.shape)
	host, working := d.job.Host, d.job.Workspace+d.job.Whole
	if onDisk {
		host += size * t.width
	}
	if card := d.Card(); card == nil {
		host += working
	} else if working+size*t.width+t.overhead(size, t.rank()) > d.limited(card.Free()) {
		return false
	}
	return hostmem.Check(host) == nil && d.limited(d.job.Data+host) == d.job.Data+host
}

func (d *Device[T, A]) limited(bytes float64) float64 {
	return min(bytes, cmp.Or(d.job.Memory, math.Inf(1)))
}

func (d *Device[T, A]) plan(t task, onDisk bool) (plan, error) {
	// What is free is an estimate, and the disk's cache needs some of it.
	const usable = 0.8
	free := usable * hostmem.Available()
	host := min(free, d.limited(math.Inf(1))-d.job.Data) - d.job.Host
	if card := d.Card(); card != nil {
		room := d.limited(card.Free())
		p, ok := newPlan(t, room-d.job.Workspace, host/3)
		if need := p.need + d.job.Workspace; !ok && need > card.Free() {
			return p, card.Refuse(need, card.Free())
		} else if !ok {
			buffers := 3 * float64(p.height) * ops.Size(t.shape) / float64(t.shape[p.mode]) * t.width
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
