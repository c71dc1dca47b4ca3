package slab

import (
	"context"
	"slices"

	"github.com/ntf-gpu/ntf/tensor"
)

// Dropped has, for each mode, the slices that are left out, in order.
type Dropped [][]int

// Stored returns where index i of a mode was before.
func (d Dropped) Stored(mode, i int) int {
	for _, gone := range d[mode] {
		if gone > i {
			break
		}
		i++
	}
	return i
}

// From returns what is left of a shape.
func (d Dropped) From(shape []int) []int {
	shape = slices.Clone(shape)
	for n, gone := range d {
		shape[n] -= len(gone)
	}
	return shape
}

func (d Dropped) any() bool {
	return slices.ContainsFunc(d, func(gone []int) bool { return gone != nil })
}

// Compact copies the entries of a box that are not dropped, and returns the rest of dst, which may be src.
func Compact[T tensor.Float](dst, src []T, b Box, dropped Dropped) []T {
	if !dropped.any() {
		return dst[copy(dst, src):]
	}
	inner, rest, from, deeper := len(src)/(b.Hi[0]-b.Lo[0]), Box{b.Lo[1:], b.Hi[1:]}, b.Lo[0], dropped[1:].any()
	keep := func(to int) {
		for run := to - from; from < to; from += run {
			if deeper {
				run = 1
			}
			dst = Compact(dst, src[(from-b.Lo[0])*inner:][:run*inner], rest, dropped[1:])
		}
	}
	for _, gone := range dropped[0] {
		if gone >= b.Lo[0] && gone < b.Hi[0] {
			keep(gone)
			from++
		}
	}
	keep(b.Hi[0])
	return dst
}

// CompactList does the same in place for listed entries, and returns their values.
func CompactList[T tensor.Float](indices [][]int32, values []T, dropped Dropped) []T {
	kept := 0
	for k, v := range values {
		stays := true
		for n, index := range indices {
			before, gone := slices.BinarySearch(dropped[n], int(index[k]))
			index[kept], stays = index[k]-int32(before), stays && !gone
		}
		if values[kept] = v; stays {
			kept++
		}
	}
	for n := range indices {
		indices[n] = indices[n][:kept]
	}
	return values[:kept]
}

// Less returns a source without some slices.
func Less[T tensor.Float](s Source[T], dropped Dropped) Source[T] {
	return less[T]{Made[T]{s}, dropped}
}

type less[T tensor.Float] struct {
	Made[T]
	dropped Dropped
}

func (l less[T]) Shape() []int { return l.dropped.From(l.Source.Shape()) }

func (l less[T]) Read(dst []T, b Box) error {
	stored := Box{slices.Clone(b.Lo), slices.Clone(b.Hi)}
	for n := range l.dropped {
		stored.Lo[n], stored.Hi[n] = l.dropped.Stored(n, b.Lo[n]), l.dropped.Stored(n, b.Hi[n]-1)+1
	}
	return l.read(dst, stored)
}

// read halves a box of the stored slices until it needs little more memory than what is wanted of it.
func (l less[T]) read(dst []T, stored Box) error {
	wanted := stored.Size()
	for n, gone := range l.dropped {
		first, _ := slices.BinarySearch(gone, stored.Lo[n])
		end, _ := slices.BinarySearch(gone, stored.Hi[n])
		wanted = wanted / (stored.Hi[n] - stored.Lo[n]) * (stored.Hi[n] - stored.Lo[n] - (end - first))
	}
	switch size := stored.Size(); {
	case wanted == 0:
		return nil
	case wanted == size:
		return l.Source.Read(dst[:size], stored)
	case size <= chunk:
		whole := make([]T, size)
		err := l.Source.Read(whole, stored)
		Compact(dst, whole, stored, l.dropped)
		return err
	}
	n := slices.IndexFunc(stored.Shape(), func(side int) bool { return side > 1 })
	side := stored.Hi[n] - stored.Lo[n]
	first, _ := slices.BinarySearch(l.dropped[n], stored.Lo[n])
	middle, _ := slices.BinarySearch(l.dropped[n], stored.Lo[n]+side/2)
	end, _ := slices.BinarySearch(l.dropped[n], stored.Hi[n])
	if err := l.read(dst, stored.Cut(n, 0, side/2)); err != nil {
		return err
	}
	return l.read(dst[wanted/(side-(end-first))*(side/2-(middle-first)):], stored.Cut(n, side/2, side))
}

// Without returns a tensor less some slices, which leave at least one in each mode. One in memory is copied.
func Without[T tensor.Float](ctx context.Context, x tensor.Tensor[T], dropped Dropped) (tensor.Tensor[T], error) {
	switch x := x.(type) {
	case *Shared[T]:
		return x.without(ctx, dropped)
	case *Streamed[T]:
		return x.From(Less(x.Source, dropped)), nil
	case *tensor.Sparse[T]:
		indices := x.Indices()
		for n := range indices {
			indices[n] = slices.Clone(indices[n])
		}
		values := CompactList(indices, slices.Clone(x.Values()), dropped)
		return tensor.NewSparse(dropped.From(x.Shape()), indices, values, x.Unlisted())
	}
	return Stream(Less(SourceOf(x), dropped), 0).Load(ctx)
}

func (x *Shared[T]) without(ctx context.Context, dropped Dropped) (tensor.Tensor[T], error) {
	rest, own := *x, make(Dropped, len(dropped))
	rest.Whole, rest.Box, rest.Vacant = dropped.From(x.Whole), All(x.Whole), slices.Clone(x.Vacant)
	for n, gone := range dropped {
		lo, hi := x.Box.Lo[n], x.Box.Hi[n]
		before, _ := slices.BinarySearch(gone, lo)
		through, _ := slices.BinarySearch(gone, hi)
		for _, i := range gone[before:through] {
			own[n] = append(own[n], i-lo)
		}
		if lo, hi = lo-before, hi-through; lo == hi {
			lo = min(lo, rest.Whole[n]-1)
			hi, rest.Vacant[n], own[n] = lo+1, true, own[n][1:]
		}
		rest.Box.Lo[n], rest.Box.Hi[n] = lo, hi
	}
	var err error
	rest.Tensor, err = Without(ctx, x.Tensor, own)
	return &rest, rest.Describe(ctx, err)
}
