package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Beside a fit that takes so many bytes of the host, a collection takes no time.
const worthCollecting = 256 << 20

// A device is a Machine that meets in slabs what it cannot load whole.
type device[T tensor.Float, A any] struct {
	ops.Local
	Parts[T, A]
	machine ops.Device[T]
	job     ops.Job
	err     error // the first failure of its own
	feeds   []*feed[T, A]
	account
}

// Run checks that a job's own memory is there, and calls work with a device for every
// kind of tensor. slabBudget is that of package sparse.
func Run[T tensor.Float, A any](m Machine[T, A], job ops.Job, slabBudget int, work func(ops.Device[T]) error) (err error) {
	host := job.Host
	if m.Card() == nil {
		host += job.Workspace
	}
	if err := hostmem.Check(host); err != nil {
		return fmt.Errorf("the fit %w", err)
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
	err = work(sparse.Extend(d, slabBudget))
	if job.Memory > 0 && host > worthCollecting { // or the garbage of what follows would pile up on the solver's matrices
		runtime.GC()
	}
	return cmp.Or(d.err, err)
}

func (d *device[T, A]) Fetch(dst []float64, src ops.Sums) error {
	return cmp.Or(d.machine.Fetch(dst, src), d.err)
}

func (d *device[T, A]) Download(dst []float64, src ops.Matrix) error {
	return cmp.Or(d.machine.Download(dst, src), d.err)
}

// Forced is a tensor with the plan by which to cut it, for tests. Of a sparse one, the views of the first Resident modes stay on
// the machine, a slab has Height entries, and the host holds the views if Kept is not 0.
type Forced[T tensor.Float] struct {
	tensor.Tensor[T]
	Mode, Height, Split, Kept, Resident int
}

func (d *device[T, A]) newTask(shape []int, as ops.Input) task {
	t := task{
		shape: shape, ranks: d.job.Ranks, width: float64(ops.Bytes[T]()),
		holes: as.Holes, tucker: as.Tucker, slopes: d.job.Slopes, rowGrams: d.job.RowGrams, card: d.Card(), arrays: 1,
	}
	if as.Weights != nil {
		t.arrays++
	}
	if t.ranks == nil {
		t.ranks = slices.Repeat([]int{1}, len(t.shape))
	}
	return t
}

// Load is for a dense tensor.
func (d *device[T, A]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	if forced, ok := x.(Forced[T]); ok {
		return d.newSlabs(slab.SourceOf(forced.Tensor), as, plan{
			mode: forced.Mode, height: forced.Height, split: forced.Split, kept: forced.Kept, resident: forced.Resident, lanes: 2 + 2*forced.Resident,
		})
	}
	streamed, onDisk := x.(*slab.Streamed[T])
	source, t := slab.SourceOf(x), d.newTask(x.Shape(), as)
	t.order, t.transient = source.Order(), onDisk && streamed.Transient
	d.open(t)
	mirror, isMirror := source.(slab.Mirror[T])
	onDisk = onDisk && !isMirror
	if isMirror && !as.Tucker && as.Weights == nil && d.claimWhole(t, onDisk) {
		return newMirrored(d.machine.Load(mirror.Image, as))
	}
	if isMirror || t.transient || !d.claimWhole(t, onDisk) {
		p, err := d.plan(t, onDisk)
		if err == nil && d.err == nil {
			return d.loadSlabs(source, as, t, p)
		}
		d.err = cmp.Or(d.err, err)
	} else if onDisk && d.err == nil {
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

// claimWhole reports whether there is room for all of a tensor, and then promises it that.
func (d *device[T, A]) claimWhole(t task, onDisk bool) bool {
	host := d.job.Host
	if onDisk {
		host += slab.Size(t.shape) * t.width * t.arrays
	}
	if t.card == nil {
		return d.hostHas(host + d.job.Workspace + d.job.Whole)
	}
	need := t.onCard(d.whole)
	if need > d.spare() || !d.hostHas(host) {
		return false
	}
	d.promised, d.whole = d.promised+need, 0
	return true
}

func (d *device[T, A]) plan(t task, onDisk bool) (plan, error) {
	host := d.hostRoom() - d.job.Host
	if t.card != nil {
		p, ok := newPlan(t, d.spare(), host/3)
		buffer := float64(p.height) * slab.Size(t.shape) / float64(t.shape[p.mode]) * t.width * t.arrays
		if !ok {
			return p, d.refuse(p.need, d.job.Host+3*buffer)
		}
		p.lanes = int(max(2, min(mostLanes, host/2/buffer)))
		return p, nil
	}
	p, ok := newPlan(t, host-d.job.Workspace, math.Inf(1))
	if !ok {
		return p, d.refuse(0, p.need+d.job.Workspace+d.job.Host)
	}
	if p.lanes = 2; !onDisk {
		p.resident = 0
	}
	return p, nil
}

// loadSlabs leaves it to the first pass to spend a card's spare bytes, for by then the fit's other tensors have had theirs.
func (d *device[T, A]) loadSlabs(source slab.Source[T], as ops.Input, t task, p plan) ops.Tensor {
	x := d.newSlabs(source, as, p)
	if t.card != nil {
		d.promised += p.need
		x.feed.settle = func() int {
			d.promised += t.spend(&x.plan, max(0, d.spare()))
			return x.resident
		}
	}
	return x
}
