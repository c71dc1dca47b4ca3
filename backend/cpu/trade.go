package cpu

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

type trade[T tensor.Float] struct {
	surrogate[T]
	a            kernels.Matrix[T]
	most, passes int
}

func (d *device[T]) TradeRows(a ops.Matrix, s ops.Surrogate, most, passes int) {
	t := &d.trade
	*t = trade[T]{d.newSurrogate(s), d.write(a), most, passes}
	d.pool.run(t, t.rows.count, 2*t.rank*stride[T](t.rows.size)+2*t.rank)
}

// A trader is one row, and the way down for each of its entries, ℓ1 included.
type trader[T tensor.Float] struct {
	*trade[T]
	i            int
	row, descent []T
}

func (t *trade[T]) run(piece int, scratch []T) {
	lo, hi := t.rows.run(piece)
	delta, scratch := t.shifts(scratch, t.a, lo, hi)
	descents, scratch := carve(scratch, t.rank, hi-lo)
	for j := range t.rank {
		t.descent(descents.Row(j), delta, j, lo)
	}
	for i := lo; i < hi; i++ {
		r := trader[T]{t, i, scratch[:t.rank], scratch[t.rank:][:t.rank]}
		for j := range r.row {
			r.row[j], r.descent[j] = t.a.Row(j)[i], descents.Row(j)[i-lo]-T(t.penalty.L1)
		}
		for range t.passes {
			if t.most == 0 {
				r.keepSum()
			} else {
				r.keepFew()
			}
		}
		for j, v := range r.row {
			t.a.Row(j)[i] = v
		}
	}
}

func (r trader[T]) set(j int, v float64) {
	if move := v - float64(r.row[j]); move != 0 {
		r.row[j] = T(v)
		for k := range r.descent {
			r.descent[k] -= T(move * r.entry(r.i, j, k))
		}
	}
}

func (r trader[T]) keepSum() {
	k := max(0, slices.Index(r.row, slices.Max(r.row))) // a step that has overflowed leaves NaN, which its score will reject
	for j, v := range r.row {
		// Alike columns have next to no curvature between them, and their rounding must not pass for a slope.
		own := r.entry(r.i, j, j) + r.entry(r.i, k, k)
		if g := max(own-2*r.entry(r.i, j, k), 64*ops.Epsilon[T]()*own); j != k && g > ops.Negligible[T]() {
			move := min(max(float64(r.descent[j]-r.descent[k])/g, -float64(v)), float64(r.row[k]))
			r.set(j, float64(v)+move)
			r.set(k, float64(r.row[k])-move)
		}
	}
}

func (r trader[T]) keepFew() {
	for j := range r.row {
		g, count := r.entry(r.i, j, j), 0
		for _, v := range r.row {
			if v > 0 {
				count++
			}
		}
		if g <= ops.Negligible[T]() {
			continue
		} else if r.row[j] > 0 || count < r.most {
			r.set(j, max(0, float64(r.row[j])+float64(r.descent[j])/g))
			continue
		}
		// A swap has to gain more than rounding could, or twins would trade places for ever.
		best, leaver, value := 0.0, -1, 0.0
		for k, entry := range r.row {
			if v := float64(entry); v > 0 {
				pull, cost := max(0, float64(r.descent[j])+v*r.entry(r.i, j, k)), v*(float64(r.descent[k])+v*r.entry(r.i, k, k)/2)
				if gain := (1-64*ops.Epsilon[T]())*pull*pull/(2*g) - cost; gain > best {
					best, leaver, value = gain, k, pull/g
				}
			}
		}
		if leaver >= 0 {
			r.set(leaver, 0)
			r.set(j, value)
		}
	}
}

type thinning[T tensor.Float] struct {
	a    kernels.Matrix[T]
	most int
	rows cut
}

func (d *device[T]) KeepLargest(factor ops.Matrix, most int) {
	a := d.write(factor)
	d.thinning = thinning[T]{a, most, newCut(a.Cols, grain/64/a.Rows, 16)}
	d.pool.run(&d.thinning, d.thinning.rows.count, 0)
}

// run drops the least of a row until few enough are left.
func (t *thinning[T]) run(piece int, _ []T) {
	for i, end := t.rows.run(piece); i < end; i++ {
		for count := t.most + 1; count > t.most; count-- {
			var least *T
			count = 0
			for j := range t.a.Rows {
				if v := &t.a.Data[j*t.a.Stride+i]; *v > 0 {
					if count++; least == nil || *v <= *least {
						least = v
					}
				}
			}
			if count > t.most {
				*least = 0
			}
		}
	}
}
