package gang

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// shared is a tensor, or its mask, of which each hand of a crew has a slab.
type shared struct {
	crew  *crew
	shape []int
	slabs []ops.Tensor // by hand
}

func (x *shared) Shape() []int { return x.shape }

// Slabs counts those that are streamed, on all the cards.
func (x *shared) Slabs() (count int) {
	for _, own := range x.slabs {
		count += ops.Slabs(own)
	}
	return count
}

// Forget is that of package ops.
func (x *shared) Forget() {
	x.crew.order = order{slabs: x.slabs}
	x.crew.all((*hand).forget)
}

func (d *device[T]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	if as.Along != nil {
		return d.first.Load(x, as)
	}
	m, sparing := newDemand(d.job, x, as), d.gang.Sparing || d.job.Alone
	room := d.room(d.gang.First)
	if sparing && d.workers == nil && m.need(1) <= room { // a worker may have counted on that room
		const copies = 4 // a mask, two slopes and partial products
		d.reserved += min(d.job.Whole, copies*m.bytes)
		return d.first.Load(x, as)
	}
	cards, capacities := []Card[T]{d.gang.First}, []float64{m.capacity(room - d.reserved)}
	for card := range d.gang.Others {
		cards, capacities = append(cards, card), append(capacities, m.capacity(d.room(card)))
		if sparing && floats.Sum(capacities) >= 1 {
			break
		}
	}
	return d.shareOut(x, as, m, cards, apportion(capacities))
}

// room returns the bytes that a job may take of a card.
func (d *device[T]) room(card Card[T]) float64 {
	free, err := card.Free()
	d.err = cmp.Or(d.err, onCard(card.Name, err))
	return min(float64(free), cmp.Or(d.job.Memory, math.Inf(1)))
}

// shareOut loads one slab after another, so that the host need not hold copies of them all.
func (d *device[T]) shareOut(x tensor.Tensor[T], as ops.Input, m demand, cards []Card[T], portions []float64) *shared {
	c := &crew{first: d.first, err: &d.err, mode: m.mode, sent: map[source]ops.Stamp{}}
	d.workers = append(d.workers, make([]*worker, max(0, len(cards)-len(d.workers)))...)
	loaded, cuts := &shared{crew: c, shape: x.Shape()}, bounds(x, m.mode, portions)
	for k, card := range cards {
		lo, hi := cuts[k], cuts[k+1]
		if lo == hi || d.err != nil {
			continue
		}
		portion := portions[k]
		if !m.sparse {
			portion = float64(hi-lo) / float64(loaded.shape[m.mode])
		}
		if d.workers[k] == nil {
			job := onHost(m.part(portion), len(cards), m.sparse)
			if k == 0 {
				job.Workspace += d.reserved
			}
			d.workers[k] = start(card, job)
			d.err = d.workers[k].await()
		}
		own, ownAs, err := cutWithWeights(x, as, m.mode, lo, hi, d.job.Memory)
		c.fail(err)
		c.hire(d.workers[k], lo, hi, func(h *hand) {
			loaded.slabs = append(loaded.slabs, h.d.(ops.Device[T]).Load(own, ownAs))
			h.err = ops.Err(h.d)
		})
	}
	return loaded
}

// onHost returns a job that is one of so many, which share the host and the user's limit on that.
func onHost(job ops.Job, cards int, sparse bool) ops.Job {
	n := float64(cards)
	if job.Host, job.Warn = n*job.Host, nil; sparse { // whose slabs are copies
		job.Data *= 2
	}
	job.Data += max(0, job.Memory-job.Data-job.Host) * (n - 1) / n
	return job
}

func cutWithWeights[T tensor.Float](x tensor.Tensor[T], as ops.Input, mode, lo, hi int, memory float64) (tensor.Tensor[T], ops.Input, error) {
	own, err := cut(x, mode, lo, hi, memory)
	if as.Weights != nil && err == nil {
		as.Weights, err = cut(as.Weights.(tensor.Tensor[T]), mode, lo, hi, memory)
	}
	return own, as, err
}

// cut returns a slab. The entries of a dense one stay where they are, until its card reads them.
func cut[T tensor.Float](x tensor.Tensor[T], mode, lo, hi int, memory float64) (tensor.Tensor[T], error) {
	box := slab.All(x.Shape()).Cut(mode, lo, hi)
	if listed, ok := x.(*tensor.Sparse[T]); ok {
		return slab.CutSparse(listed, box)
	}
	part := slab.Part(slab.SourceOf(x), box)
	if onDisk, ok := x.(*slab.Streamed[T]); ok {
		return onDisk.From(part), nil
	} else if entries, _ := part.Lend(slab.All(part.Shape())); entries != nil {
		return tensor.NewDense(part.Shape(), entries)
	}
	return slab.Stream(part, memory), nil
}
