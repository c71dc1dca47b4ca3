package stream

import (
	"runtime"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A feed brings slabs to the machine through lanes: while it works on some, a goroutine reads the
// next into the others. Lanes are freed half of them at a time, since that takes a wait for the machine.
type feed[T tensor.Float, A any] struct {
	d       *device[T, A]
	source  slab.Source[T]
	weights slab.Source[T] // or nil; a slab's follow its entries
	boxes   []slab.Box
	frames  []ops.Tensor // of each; those of one height are the same

	// settle returns how many slabs stay on the machine. The first pass calls it, and drops it.
	settle func() (resident int)
	homes  []A    // of the last so many
	atHome []bool // by slab

	lanes []lane[T]
	idle  chan *lane[T]
	spent []*lane[T] // the machine may yet read these
}

type lane[T tensor.Float] struct {
	buffer   []T
	giveBack func() // of what the source lent instead, or nil

	entries []T // of the last read, unless it failed
	err     error
}

func (d *device[T, A]) newFeed(source slab.Source[T], as ops.Input, p plan) *feed[T, A] {
	weights, _ := as.Weights.(tensor.Tensor[T])
	f, shape := &feed[T, A]{d: d, source: source, weights: slab.SourceOf(weights)}, source.Shape()
	var frame ops.Tensor
	for lo := 0; lo < shape[p.mode]; lo += p.height {
		b := slab.All(shape).Cut(p.mode, lo, min(lo+p.height, shape[p.mode]))
		if lo == 0 || b.Size() < f.boxes[0].Size() {
			frame = d.NewFrame(b.Shape(), p.split, as)
		}
		f.boxes, f.frames = append(f.boxes, b), append(f.frames, frame)
	}
	f.atHome, f.lanes, f.idle = make([]bool, len(f.boxes)), make([]lane[T], p.lanes), make(chan *lane[T], p.lanes)
	for i := range f.lanes {
		f.lanes[i].buffer = d.Buffer(f.entries(f.boxes[0]))
		f.idle <- &f.lanes[i]
	}
	d.feeds = append(d.feeds, f)
	return f
}

// entries returns how many numbers a slab brings.
func (f *feed[T, A]) entries(b slab.Box) int {
	if f.weights != nil {
		return 2 * b.Size()
	}
	return b.Size()
}

// each visits the slabs from number first on, each in its frame, unless there has been a failure.
func (f *feed[T, A]) each(first int, visit func(k int)) {
	if f.settle != nil {
		f.homes, f.settle = f.d.NewHomes(f.frames[len(f.frames)-f.settle():]), nil
	}
	arrivals, stop := f.request(first)
	defer stop()
	for k := first; k < len(f.boxes) && f.d.err == nil; k++ {
		home := k - len(f.boxes) + len(f.homes)
		if f.atHome[k] {
			f.d.Recall(f.frames[k], f.homes[home])
			visit(k)
			continue
		}
		l := <-arrivals
		if f.d.err = l.err; l.err != nil {
			return
		}
		if f.atHome[k] = home >= 0; f.atHome[k] {
			f.d.Keep(f.frames[k], f.homes[home], f.d.Pass(l.entries))
		} else {
			f.d.Show(f.frames[k], f.d.Pass(l.entries))
		}
		visit(k)
		f.recycle(l)
	}
}

func (f *feed[T, A]) recycle(used *lane[T]) {
	if f.spent = append(f.spent, used); len(f.spent) < len(f.lanes)/2 {
		return
	}
	f.d.Drain()
	for _, l := range f.spent {
		f.idle <- l
	}
	f.spent = f.spent[:0]
	runtime.Gosched() // or the reader would wait until the cores are idle, and overlap nothing
}

// request starts to read, in order, the slabs from number first on that are not at home.
func (f *feed[T, A]) request(first int) (_ <-chan *lane[T], stop func()) {
	var wanted []slab.Box
	for k := first; k < len(f.boxes) && f.d.err == nil; k++ {
		if !f.atHome[k] {
			wanted = append(wanted, f.boxes[k])
		}
	}
	arrivals, quit, done := make(chan *lane[T], len(f.lanes)), make(chan struct{}), make(chan struct{})
	inPlace := f.d.Card() == nil && f.weights == nil
	go func() {
		defer close(done)
		for _, b := range wanted {
			select {
			case l := <-f.idle:
				l.err = parallel.Guard(func() error { return f.read(l, b, inPlace) })
				arrivals <- l
			case <-quit:
				return
			}
		}
	}()
	return arrivals, func() { close(quit); <-done }
}

func (f *feed[T, A]) read(l *lane[T], b slab.Box, inPlace bool) error {
	if l.release(); inPlace {
		if l.entries, l.giveBack = f.source.Lend(b); l.entries != nil {
			return nil
		}
	}
	l.entries = l.buffer[:f.entries(b)]
	if err := f.source.Read(l.entries[:b.Size()], b); err != nil || f.weights == nil {
		return err
	}
	return f.weights.Read(l.entries[b.Size():], b)
}

func (l *lane[T]) release() (lent bool) {
	if lent = l.giveBack != nil; lent {
		l.giveBack()
	}
	l.giveBack = nil
	return lent
}

// close reports whether the source had lent anything.
func (f *feed[T, A]) close() (lent bool) {
	for i := range f.lanes {
		lent = f.lanes[i].release() || lent
	}
	return lent
}
