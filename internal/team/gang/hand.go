package gang

import (
	"cmp"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A hand is a worker's part in a crew: one slab. Its tasks take their arguments from the crew's order.
type hand struct {
	*worker
	crew           *crew
	number, lo, hi int

	copies map[source]ops.Matrix
	terms  map[[3]int]ops.Matrix // by side, rows and columns
	sums   ops.Sums
	lists  [3][]ops.Matrix // of factors, for the arguments of one operation

	results [3][]float64 // of the last task: its two terms, and its sums

	pause  func(ops.Matrix, int) // awaitTotal, bound once
	paused bool
}

const ofSums = 2

func (h *hand) slab() ops.Tensor { return h.crew.order.slabs[h.number] }

// dims returns those of its part of a matrix.
func (h *hand) dims(s source) (rows, cols int) {
	if rows, cols = s.Dims(); s.cut {
		rows = h.hi - h.lo
	}
	return rows, cols
}

func (h *hand) copyOf(s source) ops.Matrix {
	if h.copies[s] == nil && s.Matrix != nil {
		h.copies[s] = h.d.NewMatrix(h.dims(s))
	}
	return h.copies[s]
}

func (h *hand) receive() {
	s, entries := h.crew.order.copied, h.crew.host
	if _, cols := s.Dims(); s.cut {
		entries = entries[h.lo*cols : h.hi*cols]
	}
	h.d.Upload(h.copyOf(s), entries)
}

// model returns its copy of one, until the next call with that list.
func (h *hand) model(list int, m ops.Model) ops.Model {
	own := h.lists[list][:0]
	for n, a := range m.Factors {
		own = append(own, h.copyOf(source{a, n == h.crew.mode}))
	}
	h.lists[list] = own
	return ops.Model{Factors: own, Core: ops.Core{Matrix: h.copyOf(source{Matrix: m.Core.Matrix}), Shape: m.Core.Shape}}
}

// term returns the matrix for its part of one of the order's products, or nil if that is not wanted.
func (h *hand) term(side int) ops.Matrix {
	o := &h.crew.order
	if o.Dst[side] == nil {
		return nil
	}
	rows, cols := h.dims(source{o.Dst[side], o.mode == h.crew.mode})
	key := [3]int{side, rows, cols}
	if h.terms[key] == nil {
		h.terms[key] = h.d.NewMatrix(rows, cols)
	}
	return h.terms[key]
}

func (h *hand) room(sums int) ops.Sums {
	if h.sums.Len < sums {
		h.sums = h.d.NewSums(sums)
	}
	return h.sums.Slice(0, sums)
}

func (h *hand) download(result int, a ops.Matrix) {
	h.results[result] = resized(h.results[result], size(a))
	h.err = cmp.Or(h.err, h.d.Download(h.results[result], a))
}

// report brings what the order wants to the host.
func (h *hand) report() {
	for side := range ofSums {
		if term := h.term(side); term != nil {
			h.download(side, term)
		}
	}
	if n := h.crew.order.sums; n > 0 {
		h.results[ofSums] = resized(h.results[ofSums], n)
		h.err = cmp.Or(h.err, h.d.Fetch(h.results[ofSums], h.room(n)))
	}
}

// The tasks.

func (h *hand) forget() { ops.Forget(h.slab()) }

func (h *hand) project() {
	o := &h.crew.order
	ops.Project(h.d, h.term(0), h.slab(), h.model(0, o.at), o.mode)
	h.report()
}

func (h *hand) projectCore() {
	o := &h.crew.order
	own := h.model(0, o.at)
	h.d.ProjectCore(ops.Core{Matrix: h.term(0), Shape: own.Core.Shape}, h.slab(), own.Factors, o.next)
	h.report()
}

func (h *hand) residual() {
	h.d.Residual(h.room(1), h.slab(), h.model(0, h.crew.order.at))
	h.report()
}

func (h *hand) refill() {
	h.d.Refill(h.room(2), h.slab(), h.model(0, h.crew.order.at))
	h.report()
}

func (h *hand) slopes() {
	o := &h.crew.order
	s := o.Slopes
	for side, dst := range o.Dst {
		if s.Dst[side], s.With[side] = h.term(side), (ops.Model{}); dst != nil {
			s.With[side] = h.model(1+side, o.With[side])
		}
	}
	h.d.Slopes(s, h.room(o.sums), h.slab(), h.model(0, o.at), o.mode)
	h.report()
}

// rowHALS finds the ridge on the host. Unless the rows are its slab's own, it has only a part of each G, and
// every hand solves the same rows.
func (h *hand) rowHALS() {
	o := &h.crew.order
	b, cut, factors := o.block, o.mode == h.crew.mode, h.model(0, o.at).Factors
	if b.M, b.Ridge = h.copyOf(source{b.M, cut}), h.room(b.Ridge.Len); !cut {
		b.Total = h.pause
	}
	h.d.Store(b.Ridge, h.crew.host)
	if h.d.RowHALS(h.slab(), factors, o.mode, b, o.passes); cut || h.number == 0 {
		h.download(0, factors[o.mode])
	} else {
		h.err = cmp.Or(h.err, h.d.Fetch(nil, b.Ridge))
	}
}

// awaitTotal hands in its part of the Gs, and waits in mid-task for the sum.
func (h *hand) awaitTotal(grams ops.Matrix, entries int) {
	h.download(0, grams)
	all := h.results[0]
	h.results[0], h.paused = all[:entries], true
	h.done <- struct{}{}
	_, goOn := <-h.tasks
	if h.paused = false; goOn {
		copy(all, h.crew.host)
		h.d.Upload(grams, all)
	}
}
