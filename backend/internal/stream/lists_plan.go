package stream

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// Picking a slab scans all the entries, which takes about this share of a pass, so a view is picked in
	// at most mostPicks slabs.
	pickCost  = 1.0 / 8
	mostPicks = 64
	// A job that names no ranks gets room for passes of this width. Wider ones take more steps.
	usualWidth = 64
)

// A listTask is a sparse tensor for which to plan.
type listTask[T tensor.Float] struct {
	task
	scale      float64
	entries    int
	leastWidth int                                    // of a pass
	need       func(Listing) (onCard, onHost float64) // the machine's own
	starts     [][]int                                // of each mode's view, once they have been counted
	widest     []int                                  // the entries of each one's longest row, likewise
}

// A listPlan says where the views lie. It bears only on the order in which sums are added.
type listPlan struct {
	kept int  // the views of the first so many modes stay on the machine
	held bool // the host holds the others whole, and otherwise picks each slab from the tensor
	size int  // the most rows, and the most entries, of a slab
}

func (d *device[T, A]) newListTask(x *tensor.Sparse[T], as ops.Input) *listTask[T] {
	t := &listTask[T]{task: d.newTask(x.Shape(), as), scale: as.Scale, entries: len(x.Values()), need: d.ListsNeed}
	if d.job.Ranks == nil { // it may ask for anything
		t.slopes, t.leastWidth = 2, usualWidth
	}
	return t
}

func (t *listTask[T]) allKept() listPlan { return listPlan{kept: len(t.shape)} }

func (t *listTask[T]) count(x *tensor.Sparse[T]) {
	for mode := range t.shape {
		starts, widest := sparse.Starts(x, mode), 1
		for i, end := range starts[1:] {
			widest = max(widest, end-starts[i])
		}
		t.starts, t.widest = append(t.starts, starts), append(t.widest, widest)
	}
}

// longest returns the entries of the longest row that comes in a slab.
func (t *listTask[T]) longest(kept int) int { return slices.Max(t.widest[kept:]) }

func (t *listTask[T]) listing(p listPlan) Listing {
	l := Listing{
		Shape: t.shape, Entries: t.entries, Kept: p.kept, Slab: p.size,
		Scale: t.scale, Holes: t.holes, Weighted: t.arrays > 1, Slopes: t.slopes, Rank: t.rank(), Width: t.rank(),
	}
	if t.tucker {
		l.Width = int(slab.Size(t.ranks)) / slices.Min(t.ranks)
	} else if t.rowGrams {
		l.Width = ops.PairCount(l.Rank)
	}
	l.Width = max(l.Width, t.leastWidth)
	return l
}

// needs returns the bytes of a plan, besides the tensor itself.
func (t *listTask[T]) needs(p listPlan) (onCard, onHost float64) {
	l, order, entries := t.listing(p), len(t.shape), float64(t.entries)
	each := float64(4*(order-1)) + t.arrays*t.width // in a view
	views, working := p.kept-1, order               // on the host, where that of mode 0 is the tensor
	if t.card != nil {                              // the kept ones pass through it, one by one
		views, working = min(1, p.kept), order-max(0, p.kept-1)
	}
	if p.held {
		views += order - max(1, p.kept)
	}
	onCard, onHost = t.need(l)
	if onHost += float64(views)*entries*each + 8*t.rows(); t.holes {
		onHost += float64(working) * entries * t.width
	}
	if p.kept < order {
		rows, picked := l.SlabSize()
		if onHost += 8*float64(rows) + float64(t.slopes/2*2)*entries*t.width; !p.held {
			onHost += 16*float64(rows) + float64(picked)*each
		}
	}
	return onCard, onHost
}

// plans returns those that come in slabs, each with the cost of a sweep in passes over such a view.
func (t *listTask[T]) plans(yield func(p listPlan, cost float64) bool) {
	order, whole := len(t.shape), max(t.entries, slices.Max(t.shape))
	for kept := range order {
		for _, held := range []bool{false, true} {
			if t.card == nil && (held || kept == 0) { // what the host holds, it keeps
				continue
			}
			size, count, each := whole, mostPicks, pickCost
			if held {
				size, count, each = min(whole, slabBytes/(4*order+int(t.width))), max(fewSlabs, whole>>16), 1.0/fewSlabs
			}
			for least := max(t.longest(kept), whole/count); ; size /= 2 {
				size = max(size, least)
				if !yield(listPlan{kept, held, size}, float64(order-kept)*(1+each*float64(whole)/float64(size))) {
					return
				} else if size == least {
					break
				}
			}
		}
	}
}

// planLists returns the cheapest plan for which there is room, and promises it that.
func (d *device[T, A]) planLists(t *listTask[T], x *tensor.Sparse[T]) (listPlan, error) {
	d.open(t.task)
	best := t.allKept()
	onCard, onHost := t.needs(best)
	// Any more that the job counts for whole data is for its other tensors.
	fixed, cardRoom := d.job.Host+d.job.Workspace+max(0, d.job.Whole-onHost), math.Inf(1)
	if t.card != nil { // where the host's model cannot take the place of one of the solver's
		fixed, cardRoom = max(d.job.Host, 8*t.rows()*float64(t.rank())), d.spare()
	}
	if onCard <= cardRoom && d.hostHas(fixed+onHost) {
		d.promised += onCard
		return best, nil
	}

	t.count(x)
	hostRoom, cheapest := d.hostRoom(), math.Inf(1)
	// strain is by what factor the memory falls short.
	strain := func(onCard, onHost float64) float64 {
		return max((d.promised+onCard)/(d.promised+cardRoom), (d.job.Data+fixed+onHost)/(d.job.Data+hostRoom))
	}
	for p, cost := range t.plans {
		card, host := t.needs(p)
		if fits := card <= cardRoom && fixed+host <= hostRoom; fits && cost < cheapest {
			best, cheapest, onCard = p, cost, card
		} else if math.IsInf(cheapest, 1) && strain(card, host) < strain(onCard, onHost) {
			onCard, onHost = card, host
		}
	}
	if math.IsInf(cheapest, 1) {
		return best, d.refuse(onCard, fixed+onHost)
	}
	d.promised += onCard
	return best, nil
}
