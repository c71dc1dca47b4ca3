package slab

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Cell is one process's place in a tensor that is shared out over a grid.
type Cell struct {
	Grid  *team.Grid
	Whole []int // the tensor's shape
	Box   Box
	// Vacant says, for each mode, that other layers have all its slices. The box has one all the same, which does not count.
	Vacant []bool
}

// Idle reports whether the others hold every entry.
func (c Cell) Idle() bool { return slices.Contains(c.Vacant, true) }

// Cuts reports whether a mode is shared out. In the zero Cell none is.
func (c Cell) Cuts(mode int) bool { return c.Grid != nil && mode >= 0 && c.Grid.Parts[mode] > 1 }

// Speaks reports whether this process is the one whose rows of a mode's factor count in a sum over those.
func (c Cell) Speaks(mode int) bool { return c.Grid.Leads(mode) && !c.Vacant[mode] }

// Shared is a tensor of which this process holds one box. Its methods describe the whole.
type Shared[T tensor.Float] struct {
	tensor.Tensor[T] // the box's entries
	Cell
	// Team is those that share it. Its first member writes the files.
	Team *team.Team

	Listed float64 // entries in all, if it is sparse
	Total  tensor.Summary
	Counts [][]int // what Observed returns; nil without holes
}

// Shape is that of tensor.Tensor.
func (x *Shared[T]) Shape() []int { return slices.Clone(x.Whole) }

// Summary is that of tensor.Tensor.
func (x *Shared[T]) Summary() tensor.Summary { return x.Total }

// Observed is that of tensor.Tensor, for one with holes.
func (x *Shared[T]) Observed() [][]int { return x.Counts }

// Local returns what this process holds of a tensor.
func Local[T tensor.Float](x tensor.Tensor[T]) tensor.Tensor[T] {
	if shared, ok := x.(*Shared[T]); ok {
		return shared.Tensor
	}
	return x
}

// ShareLike returns a tensor that is shared as x is, and of which this process holds own.
func ShareLike[S, T tensor.Float](x *Shared[T], own tensor.Tensor[S]) *Shared[S] {
	return &Shared[S]{own, x.Cell, x.Team, x.Listed, x.Total, x.Counts}
}

// ShareSome is ShareLike for sparse data of which a mode has been cut down to some length. This process is left with the
// slices from lo to hi−1; if those are none, own has an empty one. It returns its failure, or another's.
func ShareSome[S, T tensor.Float](x *Shared[T], own *tensor.Sparse[S], mode, lo, hi, length int, failure error) (*Shared[S], error) {
	some, listed := ShareLike[S](x, own), []float64{0}
	some.Whole, some.Vacant = x.Shape(), slices.Clone(x.Vacant)
	if some.Whole[mode] = length; lo == hi {
		some.Vacant[mode], lo, hi = true, 0, 1
	}
	some.Box = Place[T](x)
	if some.Box.Lo[mode], some.Box.Hi[mode] = lo, hi; failure == nil && !some.Idle() {
		listed[0] = float64(len(own.Values()))
	}
	err := x.Team.Sum(listed, failure)
	some.Listed = listed[0]
	return some, err
}

// Place returns where that lies in the whole.
func Place[T tensor.Float](x tensor.Tensor[T]) Box {
	if shared, ok := x.(*Shared[T]); ok {
		return Box{slices.Clone(shared.Box.Lo), slices.Clone(shared.Box.Hi)}
	}
	return All(x.Shape())
}

// Within returns the tensor that results when each process changes what it holds of x, but not its shape.
func Within[T tensor.Float](ctx context.Context, x tensor.Tensor[T], change func(own tensor.Tensor[T], place Box) (tensor.Tensor[T], error)) (tensor.Tensor[T], error) {
	own, err := change(Local(x), Place(x))
	shared, ok := x.(*Shared[T])
	if !ok {
		return own, err
	}
	changed := ShareLike(shared, own)
	return changed, changed.Describe(ctx, err)
}

// Describe fills in what is known of the whole tensor, unless making the box has failed in any process.
func (x *Shared[T]) Describe(ctx context.Context, failure error) error {
	t := x.Team
	if streamed, ok := x.Tensor.(*Streamed[T]); ok && failure == nil {
		failure = streamed.Scan(ctx)
	}
	if err := t.Check(failure); err != nil {
		return err
	}
	x.Listed, x.Counts = 0, nil
	type part struct {
		Summary tensor.Summary
		Box     Box
		Listed  int
		Size    float64
	}
	mine := part{Summary: x.Tensor.Summary(), Box: x.Box, Size: Size(x.Tensor.Shape())}
	if sparse, ok := x.Tensor.(*tensor.Sparse[T]); ok {
		mine.Listed = len(sparse.Values())
	}
	if x.Idle() {
		mine = part{}
	}
	parts, err := team.Gather(t, mine, nil)
	var total Total
	for _, p := range parts {
		total.Add(p.Summary, p.Size, p.Box.Absolute)
		x.Listed += float64(p.Listed)
	}
	if x.Total = total.Summary; err != nil || total.Missing == 0 {
		return err
	}

	own := x.Tensor.Observed()
	if own == nil {
		return errors.New("the modes are too long for the memory")
	}
	for n, length := range x.Shape() {
		sums, counts := make([]float64, length), make([]int, length)
		for i := 0; i < len(own[n]) && !x.Idle(); i++ {
			sums[x.Box.Lo[n]+i] = float64(own[n][i])
		}
		if err := t.Sum(sums, nil); err != nil {
			return err
		}
		for i, sum := range sums {
			if counts[i] = math.MaxInt; sum < math.MaxInt {
				counts[i] = int(sum)
			}
		}
		x.Counts = append(x.Counts, counts)
	}
	return nil
}
