//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// modes is the run of modes from first up to, but not including, end.
type modes struct{ first, end int }

func (m modes) count() int { return m.end - m.first }

// size returns the number of indices that a run of modes has together.
func (x *dense) size(m modes) int { return ops.Product(x.shape[m.first:m.end]) }

// factorsAt returns the address of a run's entries in the table.
func (x *dense) factorsAt(m modes) address { return x.table + 16*m.first }

// halves returns the modes that pick a line, and those that run along it.
func (x *dense) halves() (pick, along modes) {
	front, back := modes{0, x.split}, modes{x.split, len(x.shape)}
	if x.transposed {
		return back, front
	}
	return front, back
}

// halvesOf returns the half that holds a mode, and the other.
func (x *dense) halvesOf(mode int) (own, other modes) {
	if own, other = x.halves(); mode < own.first || mode >= own.end {
		return other, own
	}
	return own, other
}

// bind points x's table at the factors, all but factors[skip].
func (d *device[T]) bind(x *dense, factors []ops.Matrix, skip int) {
	changed := false
	for n, a := range factors {
		if n != skip && x.entries[2*n] != read(a).at {
			x.entries[2*n], x.entries[2*n+1], changed = read(a).at, x.shape[n], true
		}
	}
	if changed {
		d.put(x.table, hostmem.Bytes(x.entries))
	}
}

func (d *device[T]) MTTKRP(dst ops.Matrix, loaded ops.Tensor, factors []ops.Matrix, mode int) {
	if d.err != nil {
		return
	}
	x, m := loaded.(*dense), d.written(dst)
	d.bind(x, factors, mode)
	kept, summed := x.halvesOf(mode)
	if kept.count() == 1 {
		d.multiply(m.at, x, summed, 0, m.rows, m.cols)
		return
	}

	before, after := modes{kept.first, mode}, modes{mode + 1, kept.end}
	whole := box{na: x.size(before), ni: m.rows, nb: x.size(after)}
	rowBytes := m.cols * d.width
	if whole.rows()*rowBytes <= x.budget {
		if x.stale(factors, summed) {
			d.multiply(d.reserve(&x.partial, whole.rows()*rowBytes), x, summed, 0, whole.rows(), m.cols)
		}
		d.fold(m, x, x.partial.at, whole.rows(), whole, before, after, false)
		return
	}

	// The partial product is too large to keep, so it passes through in windows.
	// Each is formed from an aligned row on, which may be a little before its first.
	x.provenance.Forget()
	limit, alignment := max(1, x.budget/rowBytes), lineBytes/d.width
	partial := d.reserve(&x.partial, (limit+alignment)*rowBytes)
	d.clear(m.at, m.rows*rowBytes)
	for first := 0; first < whole.rows(); {
		w, lead := whole.window(first, limit), first%alignment
		d.multiply(partial, x, summed, first-lead, lead+w.rows(), m.cols)
		d.fold(m, x, partial+lead*d.width, lead+w.rows(), w, before, after, true)
		first += w.rows()
	}
}

// stale reports whether the partial product has to be formed again to be that
// of these modes' factors.
func (x *dense) stale(factors []ops.Matrix, summed modes) bool {
	x.stamps = x.stamps[:0]
	for _, a := range factors[summed.first:summed.end] {
		x.stamps = append(x.stamps, read(a).stamp)
	}
	return x.provenance.Renew(summed.first, x.stamps)
}

// multiply sums one half of x's modes against the Khatri–Rao product of their
// factors, and writes so many rows of the result, from row first on, to dst.
func (d *device[T]) multiply(dst address, x *dense, summed modes, first, rows, rank int) {
	_, along := x.halves()
	depth, start := x.size(summed), first
	if summed == along {
		start *= x.pitch
	}
	plan, out := d.forProducts().product(mttkrpKernels, rows, depth, rank, summed == along), dst
	if plan.parts > 1 {
		out = d.reserve(&d.scratch, plan.parts*rows*rank*d.width)
	}
	fields := append(d.fields[:0], out, x.at+start*d.width, x.pitch, rows, depth, rank, plan.span, x.factorsAt(summed), max(0, summed.count()-2))
	if summed.count() == 1 {
		fields = append(fields, 0, 0)
	}
	d.launchPortions(plan.kernel, plan.portions, append(fields, x.entries[2*max(summed.first, summed.end-2):2*summed.end]...))
	if plan.parts > 1 {
		d.reduce("mttkrp_reduce", dst, rows, rows, rank, plan.parts, false)
	}
}

// fold turns a box of the partial product, whose columns are pitch entries
// apart, into its share of dst, which it adds if add is set.
func (d *device[T]) fold(dst *matrix, x *dense, partial address, pitch int, b box, before, after modes, add bool) {
	plan := d.planner.fold(b, dst.cols)
	parts := plan.lanes * plan.slices
	d.launch("mttkrp_fold", plan.blocks, d.reserve(&d.scratch, parts*b.ni*dst.cols*d.width), partial, pitch,
		dst.cols, b.a0, b.na, b.ni, b.b0, b.nb, plan.lanes, plan.slices,
		x.factorsAt(before), before.count(), x.factorsAt(after), after.count())
	d.reduce("mttkrp_reduce", dst.at+b.i0*d.width, dst.rows, b.ni, dst.cols, parts, add)
}
