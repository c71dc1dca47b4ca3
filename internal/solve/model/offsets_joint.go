package model

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// Joint is [Curved] for a model with offsets, where each row has a whole G. A factor and its offsets are formed in one
// pass, as a factor with one more column, for which the other modes have ones.
type Joint struct {
	*Curved
	rank  int
	wide  []ops.Matrix // each factor, and then ones
	modes []jointMode
	zeros ops.Sums // a G
}

// A jointMode has the quadratic of a wide factor.
type jointMode struct {
	m, h, origin ops.Matrix // which is where it was formed
	zeros, ones  ops.Matrix
	room         [2]ops.Matrix
	inverse      ops.Matrix // a column
}

func newJoint(plain *Curved) *Joint {
	d, rank := plain.p.D, plain.t.Blocks[0].Var.Cols
	f := &Joint{Curved: plain, rank: rank, zeros: d.NewSums((rank + 1) * (rank + 1))}
	for _, b := range f.t.Factors() {
		wide := func() ops.Matrix { return b.NewColumns(rank + 1) }
		m := jointMode{
			m: wide(), h: b.NewColumns(ops.PairCount(rank + 1)), origin: wide(),
			zeros: wide(), ones: wide(), room: [2]ops.Matrix{wide(), wide()}, inverse: b.NewColumns(1),
		}
		d.Upload(m.ones, slices.Repeat([]float64{1}, b.Var.Rows*(rank+1)))
		f.modes, f.wide = append(f.modes, m), append(f.wide, wide())
		d.Copy(f.wide[len(f.wide)-1], m.ones)
	}
	return f
}

// Refresh is that of problem.Former.
func (f *Joint) Refresh(n int, a ops.Matrix) {
	if n < len(f.wide) {
		f.p.D.CopyColumns(f.wide[n], 0, a, 0, f.rank)
		f.Curved.Refresh(n, f.wide[n])
	}
}

// Form is that of problem.Former.
func (f *Joint) Form(n, _ int, at []ops.Matrix, into *problem.Formed) {
	f.FormAndCompare(n, at, into, ops.Sums{})
}

// FormAndCompare forms a factor's offsets along with it.
func (f *Joint) FormAndCompare(n int, at []ops.Matrix, into *problem.Formed, sums ops.Sums) {
	if n >= len(f.wide) {
		f.Curved.FormAndCompare(n, at, into, sums)
		return
	}
	d, m, pairs := f.p.D, &f.modes[n], ops.PairCount(f.rank)
	s := ops.Slopes{Loss: f.t.Kernel, Curved: true, Dst: [2]ops.Matrix{m.m, m.h}, With: [2]ops.Model{{Factors: f.wide}, {Factors: f.pairs}}}
	d.Slopes(s, sums, f.t.X, f.OnDevice(at), n)
	f.join(m.origin, n, at)
	f.split(n, m.m)
	d.CopyColumns(into.H, 0, m.h, 0, pairs)
	d.CopyColumns(f.offsets(n).H, 0, m.h, pairs+f.rank, 1)
}

func (f *Joint) offsets(n int) *problem.Block { return f.t.Blocks[len(f.wide)+n] }

func (f *Joint) join(dst ops.Matrix, n int, at []ops.Matrix) {
	f.p.D.CopyColumns(dst, 0, at[n], 0, f.rank)
	f.p.D.CopyColumns(dst, f.rank, at[len(f.wide)+n], 0, 1)
}

// split gives the two blocks their parts of a wide M.
func (f *Joint) split(n int, m ops.Matrix) {
	f.p.D.CopyColumns(f.t.Blocks[n].M, 0, m, 0, f.rank)
	f.p.D.CopyColumns(f.offsets(n).M, 0, m, f.rank, 1)
}

// Follow sets the Ms of factor n and its offsets where those are now, by the quadratic with which they were formed.
func (f *Joint) Follow(n int, at []ops.Matrix) {
	d, m := f.p.D, &f.modes[n]
	back, descent := m.room[0], m.room[1]
	f.join(back, n, at)
	d.Combine(back, 1, m.origin, -1, back, ops.Linear)
	// A step of 1 from zero is the way down itself.
	d.StepRows(descent, m.zeros, ops.Surrogate{Block: ops.Block{G: f.zeros, M: m.m, Penalty: ops.Linear}, Centre: back, H: m.h, Stiffness: 1}, m.ones)
	f.split(n, descent)
}

// Absorb lowers the curvature of factor n by what its offsets would take up if they followed its step:
// gᵢgᵢᵀ/hᵢ, where hᵢ is an offset's curvature and gᵢ is that across the two. Columns that are nearly constant
// otherwise creep. The offsets, which have just been solved, must be solved again, and the factor be refreshed.
func (f *Joint) Absorb(n int, offsets *problem.Surrogate) {
	const share = 0.999 // which leaves some curvature to a column that is constant
	d, m, pairs := f.p.D, &f.modes[n], ops.PairCount(f.rank)
	g, scaled, left := m.room[0], m.room[1], f.pairs[n]
	d.CopyColumns(g, 0, m.h, pairs, f.rank+1)
	offsets.Divide(m.inverse, f.ones[n])
	d.ScaleRows(scaled, g, m.inverse)
	d.Pairs(left, scaled)
	d.Combine(left, 1, m.h, -share, left, ops.Linear)
	d.CopyColumns(f.t.Blocks[n].H, 0, left, 0, pairs)
}
