package stream

import (
	"cmp"
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// What the host has free is an estimate, and the disk's cache needs some of it.
const usable = 0.8

// An account is of a card's bytes. Most buffers are allocated only when they are first used, so what the
// card has free does not tell what one tensor of a fit has left for the next.
type account struct {
	capacity, promised float64
	whole              float64 // the job's, until that has been promised
}

// open starts the account at the first tensor. A job that announces nothing has only what is free to go by.
func (d *device[T, A]) open(t task) {
	if t.card != nil && (d.capacity == 0 || d.job.Ranks == nil) {
		d.account = account{t.card.Free(), d.job.Workspace * t.inflation(), d.job.Whole}
	}
}

// spare returns the bytes of the card that have not been promised.
func (d *device[T, A]) spare() float64 {
	capacity := d.capacity
	if !d.job.HostOnly {
		capacity = d.limited(capacity)
	}
	return min(capacity-d.promised, d.Card().Free())
}

func (d *device[T, A]) limited(bytes float64) float64 {
	return min(bytes, cmp.Or(d.job.Memory, math.Inf(1)))
}

// hostHas reports whether there are so many bytes, besides the data.
func (d *device[T, A]) hostHas(bytes float64) bool {
	return hostmem.Check(bytes) == nil && d.limited(d.job.Data+bytes) == d.job.Data+bytes
}

// hostRoom returns how many there are for a plan, besides the data.
func (d *device[T, A]) hostRoom() float64 {
	return min(usable*hostmem.Available(), d.limited(math.Inf(1))-d.job.Data)
}

// refuse returns the error for a plan that needs so many more bytes on the card, and so many on the host besides the data.
func (d *device[T, A]) refuse(onCard, onHost float64) error {
	free, need := usable*hostmem.Available(), d.job.Data+onHost
	if card := d.Card(); card != nil {
		if have := min(d.capacity, d.promised+card.Free()); d.promised+onCard > have {
			return card.Refuse(d.promised+onCard, have)
		} else if !d.job.HostOnly {
			need = max(need, d.promised+onCard)
		}
	}
	if onHost > free || d.job.Memory == 0 {
		return fmt.Errorf("the fit needs at least %s of memory, but only %s is available", hostmem.Format(onHost), hostmem.Format(free))
	}
	return fmt.Errorf("the fit needs at least %s of memory, but is limited to %s; raise `Options.Memory`, or try `float32` or a lower rank",
		hostmem.Format(need*1.001), hostmem.Format(d.job.Memory)) // rounded up
}

// rounded returns what one allocation of so many bytes takes.
func (t task) rounded(bytes float64) float64 {
	if t.card == nil {
		return bytes
	}
	return t.card.Rounded(bytes)
}

// lump returns the most that up to count allocations take, which have so many bytes together.
func (t task) lump(bytes, count float64) float64 {
	if t.card == nil {
		return bytes
	}
	return bytes + t.card.Waste(bytes, count)
}

// inflation returns by what factor rounding enlarges the solver's matrices.
func (t task) inflation() float64 {
	most := 1.0
	for _, paired := range []bool{false, t.rowGrams} {
		var asked, taken float64
		for n, rows := range t.shape {
			cols := t.ranks[min(n, len(t.ranks)-1)] // they are those of a coupled fit's first tensor
			if paired {
				cols = ops.PairCount(cols)
			}
			bytes := float64(rows) * float64(cols) * t.width
			asked, taken = asked+bytes, taken+t.rounded(bytes)
		}
		if core := slab.Size(t.ranks) * t.width; t.tucker { // of which there are twice as many
			asked, taken = asked+2*core, taken+2*t.rounded(core)
		}
		most = max(most, taken/asked)
	}
	return most
}

// forSlopes returns the bytes that the machine's Slopes writes, for a dense tensor or a slab of this shape. The CPU
// stores each slope. A card has only the parts of sums or, for Tucker, the model and each slope times one factor.
func (t task) forSlopes(shape []int, split int) float64 {
	array, slopes := t.array(shape, split), float64(t.slopes)
	switch {
	case t.card == nil || t.slopes == 0:
		return slopes * array
	case !t.tucker:
		return t.rounded(array / 16)
	}
	thinnest := math.Inf(1)
	for n, length := range shape {
		thinnest = min(thinnest, float64(t.ranks[n])/float64(length))
	}
	return (1 + slopes) * t.rounded(array*max(1.0/8, thinnest))
}

// onCard returns what a dense tensor that is loaded whole takes there, given the job's bytes for
// its mask, slopes and partial products.
func (t task) onCard(whole float64) float64 {
	size, split := slab.Size(t.shape), ops.Split(t.shape)
	partials := max(0, whole-(t.frameArrays()-t.arrays+float64(t.slopes))*size*t.width)
	rank := t.rank()
	if t.rowGrams {
		rank = ops.PairCount(rank)
	}
	return t.frameArrays()*t.rounded(t.array(t.shape, split)) + t.forSlopes(t.shape, split) + t.lump(partials, float64(2+t.slopes)) + t.card.Scratch(size, rank)
}
