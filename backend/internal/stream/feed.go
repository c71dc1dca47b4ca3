package stream

import (
	"runtime"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// A feed brings slabs to the machine through two lanes: while it works on
// one, a goroutine reads the next into the other.
type feed[T tensor.Float, A any] struct {
	d       *device[T, A]
	source  slab.Source[T]
	weights slab.Source[T] // or nil; a slab's follow its entries
	boxes   []slab.Box
	// homes are where the slabs from firstResident on stay, once they have been read.
	homes         []*A
	firstResident int

	lanes   [2]lane[T]
	turn    int
	reading bool
	arrived chan arrival[T]
}

type lane[T tensor.Float] struct {
	buffer   []T
	giveBack func() // of what the source lent instead, or nil
}

type arrival[T tensor.Float] struct {
	entries []T
	err     error
}

func (d *device[T, A]) newFeed(source, weights slab.Source[T], p plan) *feed[T, A] {
	f, shape := &feed[T, A]{d: d, source: source, weights: weights, arrived: make(chan arrival[T], 1)}, source.Shape()
	for lo := 0; lo < shape[p.mode]; lo += p.height {
		f.boxes = append(f.boxes, slab.All(shape).Cut(p.mode, lo, min(lo+p.height, shape[p.mode])))
	}
	f.homes, f.firstResident = make([]*A, len(f.boxes)), len(f.boxes)-p.resident
	for i := range f.lanes {
		f.lanes[i].buffer = d.Buffer(f.entries(f.boxes[0]))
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

// each visits the slabs from number first on, unless there has been a failure.
func (f *feed[T, A]) each(first int, visit func(k int, entries A)) {
	f.request(first)
	for k := first; k < len(f.boxes) && f.d.err == nil; k++ {
		if f.homes[k] != nil {
			visit(k, *f.homes[k])
			continue
		}
		next := <-f.arrived
		if f.reading, f.d.err = false, next.err; next.err != nil {
			return
		}
		f.d.Drain()
		if f.request(k + 1); k < f.firstResident {
			visit(k, f.d.Pass(next.entries))
		} else {
			f.homes[k] = new(f.d.Keep(next.entries))
			visit(k, *f.homes[k])
		}
	}
}

// request starts to read the first slab from k on that has no home.
func (f *feed[T, A]) request(k int) {
	for k < len(f.boxes) && f.homes[k] != nil {
		k++
	}
	if k == len(f.boxes) || f.d.err != nil {
		return
	}
	l, b, inPlace := &f.lanes[f.turn%2], f.boxes[k], f.d.Card() == nil && f.weights == nil
	f.turn, f.reading = f.turn+1, true
	go func() {
		var entries []T
		err := parallel.Guard(func() error {
			if l.release(); inPlace {
				entries, l.giveBack = f.source.Lend(b)
			}
			if entries != nil {
				return nil
			}
			entries = l.buffer[:f.entries(b)]
			if err := f.source.Read(entries[:b.Size()], b); err != nil || f.weights == nil {
				return err
			}
			return f.weights.Read(entries[b.Size():], b)
		})
		f.arrived <- arrival[T]{entries, err}
	}()
	runtime.Gosched() // or it would wait until the cores are idle, and overlap nothing
}

func (l *lane[T]) release() (lent bool) {
	if lent = l.giveBack != nil; lent {
		l.giveBack()
	}
	l.giveBack = nil
	return lent
}

// close reports whether the source had lent anything.
func (f *feed[T, A]) close() bool {
	if f.reading {
		<-f.arrived
	}
	lent := f.lanes[0].release()
	return f.lanes[1].release() || lent
}
