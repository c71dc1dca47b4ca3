package stream

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
)

const (
	// slabBytes make a slab's fixed costs negligible, and stay in a large cache.
	slabBytes = 16 << 20
	// A slab is this many times the partial product that it is added to, if there is room.
	slabToSum = 8
	// Starting a read takes as long as seekBytes of one do.
	seekBytes = 32 << 10
	// Starting on a slab takes as long as slabCost bytes of it do. In a small tensor that
	// counts for less, so that it is never worth a pass to have fewer than fewSlabs.
	slabCost = 512 << 10
	fewSlabs = 1024
	// With so many lanes to a card, the host waits once a slab in a sweep of eight passes.
	mostLanes = 16
)

// A task is what a plan is made for.
type task struct {
	shape, order []int
	ranks        []int
	width        float64 // bytes in a number
	holes        bool
	tucker       bool
	slopes       int
	rowGrams     bool
	arrays       float64 // that come for each slab: 1, or 2 with weights
	transient    bool    // no slab may stay
	card         Card
}

// A plan cuts a tensor. Only the first three fields bear on the bits of a result, and
// they depend on the memory only where that is too little for the usual slab.
type plan struct {
	mode, height int
	split        int // the first mode of the second half
	kept         int // the first so many slabs keep their partial products
	resident     int // the last so many stay on the machine
	lanes        int // buffers on the host
	need         float64
	cost         float64 // of a sweep, in passes over the tensor
}

// newPlan returns the cheapest that takes at most so many bytes on the machine, and so
// many for a buffer on the host. If there is none, it returns that which needs least, and false.
func newPlan(t task, room, buffer float64) (best plan, ok bool) {
	best.need = math.Inf(1)
	for _, mode := range t.order {
		for split := 1; split < len(t.shape); split++ {
			p := plan{mode: mode, split: split}
			slice := slab.Size(t.shape) / float64(t.shape[mode]) * t.width
			_, far := t.partials(p, t.rank())
			p.height = int(min(float64(t.shape[mode]), math.Ceil(max(slabBytes, slabToSum*far*t.width)/slice)))
			for ; p.height > 0; p.height -= max(1, p.height/2) {
				if p.need = t.need(p); p.need > room || float64(p.height)*slice*t.arrays > buffer {
					if !ok && p.need < best.need {
						best = p
					}
				} else if t.spend(&p, room-p.need); !ok || p.cost < best.cost {
					best, ok = p, true
				}
			}
		}
	}
	return best, ok
}

func (p plan) count(shape []int) int { return (shape[p.mode] + p.height - 1) / p.height }

// shape returns that of a slab of some height.
func (p plan) shape(whole []int, height int) []int {
	own := slices.Clone(whole)
	own[p.mode] = height
	return own
}

// halves returns the modes of the near half and those of the far one.
func (p plan) halves(order int) (near, far []int) {
	for n := range order {
		if n < p.split == (p.mode < p.split) {
			near = append(near, n)
		} else {
			far = append(far, n)
		}
	}
	return near, far
}

func (t task) rank() int { return slices.Max(t.ranks) }

// partials returns the entries of a slab's partial product for each slice that it has,
// and those of the far half's, for CP at some rank.
func (t task) partials(p plan, rank int) (perSlice, summed float64) {
	near, far := p.halves(len(t.shape))
	size := func(kept, reduced []int) float64 {
		if t.tucker {
			return over(t.shape, kept) * over(t.ranks, reduced)
		}
		return over(t.shape, kept) * float64(rank)
	}
	return size(near, far) / float64(t.shape[p.mode]), size(far, near)
}

func over(lengths, modes []int) float64 {
	product := 1.0
	for _, n := range modes {
		product *= float64(lengths[n])
	}
	return product
}

// projection returns the entries of the largest product of the tensor and all factors but one.
func (t task) projection() (entries float64) {
	for n, length := range t.shape {
		entries = max(entries, slab.Size(t.ranks)/float64(t.ranks[n])*float64(length))
	}
	return entries
}

// need returns the bytes that a plan takes with nothing kept.
func (t task) need(p plan) (bytes float64) {
	slice, height := slab.Size(t.shape)/float64(t.shape[p.mode]), float64(p.height)
	take := func(matrices, entries float64) { bytes += matrices * t.rounded(entries*t.width) }
	take(2, slice*height*t.arrays) // on their way in
	for _, own := range []int{p.height, t.shape[p.mode] % p.height} {
		// Each slope has a partial product too.
		shape := p.shape(t.shape, own)
		bytes += (t.frameArrays()+float64(t.slopes))*t.rounded(t.array(shape, p.split)) + t.forSlopes(shape, p.split)
		if t.tucker { // the products on the way to a partial one, and to the model
			bytes += t.lump(min(3, float64(len(t.shape)+2)*t.shrinkage(p.mode))*slice*float64(own)*t.width, 3)
		}
	}

	ranks := []int{t.rank()}
	if t.rowGrams {
		ranks = append(ranks, ops.PairCount(t.rank()))
	}
	for _, rank := range ranks {
		perSlice, summed := t.partials(p, rank)
		take(2, height*perSlice)
		take(2, summed)
		// Besides them: a copy of the factors to fill holes from, and the terms of each MTTKRP.
		for _, rows := range t.shape {
			take(2, float64(rows)*float64(rank))
		}
		if take(4, height*float64(rank)); t.slopes > 0 || t.tucker {
			take(2*float64(max(1, t.slopes)), max(height*perSlice, summed))
		}
	}
	if t.tucker {
		take(2, t.projection())
	}
	if t.card != nil {
		bytes += t.card.Scratch(height*slice, slices.Max(ranks))
	}
	return bytes
}

// frameArrays returns how many a frame has of its own.
func (t task) frameArrays() (count float64) {
	if t.card != nil { // a copy to compute on, and one of any weights
		count = t.arrays
	} else if t.holes { // one to read a mask into
		count++
	}
	if t.holes {
		count++
	}
	return count
}

// array returns the bytes of one of those, before rounding.
func (t task) array(shape []int, split int) float64 {
	switch {
	case t.card == nil:
		return slab.Size(shape) * t.width
	case t.tucker:
		split = 0
	}
	return t.card.Padded(slab.Size(shape[:split]), slab.Size(shape[split:]))
}

// shrinkage returns the most that is left of a slab after a product along another mode.
func (t task) shrinkage(mode int) (share float64) {
	for n, length := range t.shape {
		if n != mode {
			share = max(share, float64(t.ranks[n])/float64(length))
		} else if len(t.shape) == 2 {
			return 1
		}
	}
	return share
}

func (t task) rows() (rows float64) {
	for _, n := range t.shape {
		rows += float64(n)
	}
	return rows
}

// spend gives spare bytes to the partial products, which save most, and the rest to slabs. It returns how many it has used.
func (t task) spend(p *plan, spare float64) (spent float64) {
	count, height := float64(p.count(t.shape)), float64(p.height)
	slab := slab.Size(t.shape) / float64(t.shape[p.mode]) * height
	near, _ := p.halves(len(t.shape))
	perSlice, summed := t.partials(*p, t.rank())
	passes := 2.0
	p.kept = 0
	if len(near) > 1 && t.slopes == 0 {
		const padding = 1.05
		each := t.rounded(padding * height * perSlice * t.width)
		p.kept = int(min(count, spare/each))
		spent = float64(p.kept) * each
		passes += float64(len(near)-1) * (1 - float64(p.kept)/count)
	}
	if !t.transient {
		each := slab * t.width * t.arrays
		if t.card != nil { // where it stays as its frame has it
			each = t.frameArrays() * t.array(p.shape(t.shape, p.height), p.split)
		}
		p.resident = int(min(count, (spare-spent)/each))
		for p.resident > 0 && spent+t.rounded(float64(p.resident)*each) > spare {
			p.resident--
		}
		spent += t.rounded(float64(p.resident) * each)
	}

	run := height * over(t.shape, t.order[slices.Index(t.order, p.mode)+1:])
	reading := 1.0
	if run < slab { // which has to be gathered
		reading += 0.5 + seekBytes/(run*t.width)
	}
	if t.card != nil { // whose time goes to the bus
		reading *= 1 - 0.9*float64(p.resident)/count
	}
	p.cost = passes*(reading+min(slabCost/(slab*t.width), count/fewSlabs)) + 4*(summed+height*perSlice)/slab
	return spent
}
