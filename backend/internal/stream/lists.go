package stream

import (
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// List is that of sparse.Machine.
func (d *device[T, A]) List(data tensor.Tensor[T], as ops.Input) (*tensor.Sparse[T], sparse.Entries[A]) {
	forced, isForced := data.(Forced[T])
	if isForced {
		data = forced.Tensor
	}
	x, isSparse := data.(*tensor.Sparse[T])
	if !isSparse {
		return nil, nil
	}
	t := d.newListTask(x, as)
	p := t.allKept()
	switch {
	case isForced:
		t.count(x)
		t.leastWidth, p = 0, listPlan{kept: forced.Resident, held: forced.Kept > 0}
		p.size = max(t.longest(p.kept), forced.Height)
	case as.Along == nil && d.err == nil: // any other is part of the workspace
		p, d.err = d.planLists(t, x)
	}
	if d.err != nil {
		return x, &listSlabs[T, A]{d: d, shape: t.shape}
	}
	return x, d.newLists(x, as, t, p)
}

// listSlabs are the entries of a sparse tensor of which the machine keeps the views of only the first few
// modes. It is shown the others in slabs of whole rows, and what it makes of their entries waits on the host.
type listSlabs[T tensor.Float, A any] struct {
	d     *device[T, A]
	shape []int
	lists Lists[T, A]       // nil after a failure
	views []*slabbedView[T] // by mode; nil for one that is kept

	picker *sparse.Picker[T] // or nil
	picked sparse.View[T]
	pickOf *int // the place in some view's cuts of the slab that has been picked

	slopes [2][]T // of the last Differentiate, in the order of its view
	starts []int  // of the slab that is shown
}

type slabbedView[T tensor.Float] struct {
	sparse.View[T]       // with only its Starts, unless the host holds it
	cuts           []int // the first row of each slab, and then the number of rows
}

func (x *listSlabs[T, A]) Shape() []int { return x.shape }

// Slabs counts those of all modes.
func (x *listSlabs[T, A]) Slabs() (count int) {
	for _, v := range x.views {
		if v != nil {
			count += len(v.cuts) - 1
		}
	}
	return count
}

func (d *device[T, A]) newLists(s *tensor.Sparse[T], as ops.Input, t *listTask[T], p listPlan) sparse.Entries[A] {
	var weights []T
	if as.Weights != nil {
		weights = as.Weights.(*tensor.Sparse[T]).Values()
	}
	lists, listsHoles := d.NewLists(t.listing(p)), as.Holes && s.Unlisted() == tensor.UnlistedZero
	for mode := range p.kept {
		v := sparse.NewView(s, weights, mode)
		if listsHoles {
			v.Working = sparse.FirstWorking(hostmem.Aligned[T](t.entries), v.Values)
		}
		lists.Keep(v)
	}
	if p.kept == len(t.shape) {
		return lists
	}
	x := &listSlabs[T, A]{d: d, shape: t.shape, lists: lists, views: make([]*slabbedView[T], len(t.shape))}
	if !p.held {
		x.picker = sparse.NewPicker(s, weights, min(p.size, t.entries))
	}
	for mode := p.kept; mode < len(t.shape); mode++ {
		v := &slabbedView[T]{sparse.View[T]{Mode: mode, Starts: t.starts[mode]}, cutRows(t.starts[mode], p.size)}
		if x.views[mode], t.starts[mode] = v, nil; p.held || mode == 0 {
			v.View = sparse.NewView(s, weights, mode)
		}
		if listsHoles {
			x.separate(v)
		}
	}
	return x
}

// cutRows gives a slab at most so many rows and so many entries, which no row exceeds.
func cutRows(starts []int, size int) []int {
	cuts := []int{0}
	for lo := 0; lo < len(starts)-1; cuts = append(cuts, lo) {
		beyond, _ := slices.BinarySearch(starts, starts[lo]+size+1)
		lo = min(beyond-1, lo+size)
	}
	return cuts
}

// separate gives a view's working values memory of their own.
func (x *listSlabs[T, A]) separate(v *slabbedView[T]) {
	if rows := len(v.Starts) - 1; v.Working == nil {
		v.Working = hostmem.Aligned[T](v.Starts[rows])
		x.each(v, 0, rows, func(part sparse.View[T], lo, _ int) { sparse.FirstWorking(v.Working[v.Starts[lo]:], part.Values) })
	}
}

// each visits what each slab has of rows lo to hi−1.
func (x *listSlabs[T, A]) each(v *slabbedView[T], lo, hi int, visit func(part sparse.View[T], lo, hi int)) {
	next, _ := slices.BinarySearch(v.cuts, lo+1)
	for ; lo < hi; next++ {
		from, offset, end := v.View, 0, min(hi, v.cuts[next])
		if v.Indices == nil {
			if offset = v.cuts[next-1]; x.pickOf != &v.cuts[next] {
				x.picked, x.pickOf = x.picker.Pick(v.Mode, v.Starts, offset, v.cuts[next]), &v.cuts[next]
			}
			from = x.picked
		}
		part := from.Rows(lo-offset, end-offset, x.starts[:0])
		x.starts = part.Starts
		visit(part, lo, end)
		lo = end
	}
}

// of returns those of some numbers, in the view's order, that belong to rows lo to hi−1. It returns nil for nil.
func (v *slabbedView[T]) of(numbers []T, lo, hi int) []T {
	if numbers == nil {
		return nil
	}
	return numbers[v.Starts[lo]:v.Starts[hi]]
}

// viewOf returns nil if the machine keeps it. After a failure, skip says to do nothing.
func (x *listSlabs[T, A]) viewOf(p sparse.Pass) (v *slabbedView[T], skip bool) {
	if x.lists == nil {
		return nil, true
	}
	return x.views[p.Mode], false
}

// rowsOf returns some rows of a matrix, numbered as in a view that has only those.
func (x *listSlabs[T, A]) rowsOf(s sparse.Slab[A], lo, hi int) sparse.Slab[A] {
	s.At, s.Lo, s.Hi = x.d.Advance(s.At, (lo-s.Lo)*s.After), 0, hi-lo
	return s
}

func (x *listSlabs[T, A]) NewTallies() ops.Sums {
	if x.lists == nil {
		return x.d.NewSums(sparse.Tallies)
	}
	return x.lists.NewTallies()
}

func (x *listSlabs[T, A]) Sum(dst sparse.Slab[A], p sparse.Pass, w sparse.Weight) {
	if v, skip := x.viewOf(p); v != nil {
		x.lists.Saved()
		x.each(v, dst.Lo, dst.Hi, func(part sparse.View[T], lo, hi int) {
			if w == sparse.Working {
				part.Working = v.of(v.Working, lo, hi)
			} else if w.Stored() {
				part.Slope = v.of(x.slopes[w-sparse.FirstSlope], lo, hi)
			}
			part.Weights = nil
			x.lists.Show(part)
			x.lists.Sum(x.rowsOf(dst, lo, hi), p, w)
		})
	} else if !skip {
		x.lists.Sum(dst, p, w)
	}
}

func (x *listSlabs[T, A]) Compare(tallies ops.Sums, model sparse.Slab[A], p sparse.Pass, change sparse.Change) {
	if v, skip := x.viewOf(p); v != nil {
		var changed []T
		if change != sparse.Keep {
			x.separate(v)
			changed = v.Working
		}
		x.each(v, model.Lo, model.Hi, func(part sparse.View[T], lo, hi int) {
			part.Working = v.of(changed, lo, hi)
			x.lists.Show(part)
			x.lists.Compare(tallies, x.rowsOf(model, lo, hi), p, change)
			x.lists.Save(part.Working, p.Mode, sparse.Working)
		})
	} else if !skip {
		x.lists.Compare(tallies, model, p, change)
	}
}

func (x *listSlabs[T, A]) Differentiate(s ops.Slopes, tallies ops.Sums, model sparse.Slab[A], p sparse.Pass) {
	if v, skip := x.viewOf(p); v != nil {
		x.each(v, model.Lo, model.Hi, func(part sparse.View[T], lo, hi int) {
			x.lists.Show(part)
			x.lists.Differentiate(s, tallies, x.rowsOf(model, lo, hi), p)
			for side, dst := range s.Dst {
				if dst == nil {
					continue
				} else if x.slopes[side] == nil {
					x.slopes[side] = hostmem.Aligned[T](v.Starts[len(v.Starts)-1])
				}
				x.lists.Save(v.of(x.slopes[side], lo, hi), p.Mode, sparse.FirstSlope+sparse.Weight(side))
			}
		})
	} else if !skip {
		x.lists.Differentiate(s, tallies, model, p)
	}
}

func (x *listSlabs[T, A]) Pull(loss ops.Loss, dst sparse.Slab[A], tallies ops.Sums, model sparse.Slab[A], p sparse.Pass) {
	if v, skip := x.viewOf(p); v != nil {
		x.each(v, dst.Lo, dst.Hi, func(part sparse.View[T], lo, hi int) {
			x.lists.Show(part)
			x.lists.Pull(loss, x.rowsOf(dst, lo, hi), tallies, x.rowsOf(model, lo, hi), p)
		})
	} else if !skip {
		x.lists.Pull(loss, dst, tallies, model, p)
	}
}
