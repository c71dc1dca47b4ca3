package spread

import (
	"cmp"
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team"
)

// A debt is Sums that hold only this member's term so far. Adding up means waiting for the device, so it is put off until
// there is another reason to wait, or an operation meets those Sums. All members make the same calls, and so have the same debts.
//
// Each is a sum over the whole team. Over the rows of a factor, one process of each layer would do, but MPI
// promises nothing of the order in which two groups add the same numbers, and all need the same bits.
type debt struct {
	sums   ops.Sums
	counts bool // this member's term does
	side   int  // of a symmetric matrix, or 0
	host   []float64
}

func (d *device[T]) owe(s ops.Sums, counts bool, side int) {
	if n := len(d.owed); s.Len > 0 {
		d.owed = slices.Grow(d.owed, 1)[:n+1] // which keeps an earlier debt's room
		d.owed[n] = debt{s, counts, side, slices.Grow(d.owed[n].host[:0], s.Len)[:s.Len]}
	}
}

// overlap returns the entries that a debt has in common with s, as places in their buffer.
func (o debt) overlap(s ops.Sums) (from, to int, ok bool) {
	from, to = max(o.sums.Offset, s.Offset), min(o.sums.Offset+o.sums.Len, s.Offset+s.Len)
	return from, to, from < to && o.sums.Buffer == s.Buffer
}

func (d *device[T]) owes(s ops.Sums) bool {
	return slices.ContainsFunc(d.owed, func(o debt) bool {
		_, _, ok := o.overlap(s)
		return ok
	})
}

// need comes before any operation that reads or writes some Sums.
func (d *device[T]) need(sums ...ops.Sums) {
	if slices.ContainsFunc(sums, d.owes) {
		d.meet(nil)
		d.repay()
	}
}

// meet begins an exchange, with any error of the device's, and adds up the debts on the host. It reports whether all is well.
// Each has a sum of its own, since MPI's order of adding may depend on the length, and a resumed fit has other debts.
func (d *device[T]) meet(err error) bool {
	for _, o := range d.owed {
		if err = cmp.Or(err, d.own.Fetch(o.host, o.sums)); !o.counts {
			clear(o.host)
		}
	}
	if d.err = d.team.Check(cmp.Or(d.err, err)); d.err != nil {
		return false
	}
	for _, o := range d.owed {
		d.team.Link.Sum(o.host)
		for i := range o.side { // that order may differ between two entries too
			for j := range i {
				o.host[i*o.side+j] = o.host[j*o.side+i]
			}
		}
	}
	return true
}

// repay ends that exchange. It comes last, since any other copy would wait for its own.
func (d *device[T]) repay() {
	for _, o := range d.owed {
		d.own.Store(o.sums, o.host)
	}
	d.owed = d.owed[:0]
}

func (d *device[T]) Fetch(dst []float64, src ops.Sums) error {
	err := d.own.Fetch(dst, src)
	if !d.owes(src) {
		return cmp.Or(err, d.err)
	}
	d.meet(err)
	for _, o := range d.owed {
		if from, to, ok := o.overlap(src.Slice(0, min(len(dst), src.Len))); ok {
			copy(dst[from-src.Offset:to-src.Offset], o.host[from-o.sums.Offset:])
		}
	}
	d.repay()
	return d.err
}

// add sums, among some members, what has just come from the device with that error. The caller repays.
func (d *device[T]) add(v []float64, err error, among team.Adder, counts bool) {
	if !counts {
		clear(v)
	}
	if d.meet(err) {
		among.Sum(v)
	}
}

// addRows is add for a sum over the rows of a mode, and repays.
func (d *device[T]) addRows(v []float64, err error, mode int) {
	d.add(v, err, d.team.Link, d.cell.Speaks(mode))
	d.repay()
}

// addEntries adds up the first so many of a matrix.
func (d *device[T]) addEntries(a ops.Matrix, entries int, among team.Adder, counts bool) {
	v := d.staging(size(a))
	d.add(v[:entries], d.own.Download(v, a), among, counts)
	d.own.Upload(a, v)
	d.repay()
}

func (d *device[T]) staging(n int) []float64 {
	d.host = slices.Grow(d.host[:0], n)[:n]
	return d.host
}
