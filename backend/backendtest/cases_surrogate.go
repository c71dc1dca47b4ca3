package backendtest

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// surrogate returns a well-conditioned one for mode 0. Its H is none, diagonal or full, by turns.
func (t *trial) surrogate(turn int, r ops.Penalty) ops.Surrogate {
	s := ops.Surrogate{Block: t.block(r, -1), Centre: t.matrix(0), Stiffness: 0.5}
	switch turn % 3 {
	case 0:
		s.Block = t.block(r, t.rank/2)
	case 1:
		s.H = t.matrix(0)
	case 2:
		s.H, s.Stiffness = t.factor(0, ops.PairCount(t.rank)), 2/float64(t.rank)
	}
	if s.H != nil {
		t.Pairs(s.H, t.matrix(0))
		t.record(s.H)
	}
	return s
}

func surrogates(t *trial) {
	a, dst := t.matrix(0), t.matrix(0)
	t.ScaleRows(dst, a, t.factor(0, 1))
	t.record(dst)
	for _, r := range penalties { // with no curvature at all
		t.Copy(dst, a)
		t.DescendRows(dst, ops.Surrogate{Block: ops.Block{G: t.NewSums(t.rank * t.rank), M: a, Penalty: r}, Centre: a}, 0, t.rank, 1)
		t.record(dst)
	}
	for turn, r := range penalties {
		s, metric := t.surrogate(turn, r), t.matrix(0)
		t.Diagonals(metric, s, 2, float64(turn/3))
		t.record(metric)
		t.StepRows(dst, a, s, metric)
		t.record(dst)
		t.DescendRows(a, s, t.rank*(turn%2)/3, t.rank-t.rank/2*(turn/4), 1+turn%2)
		t.record(a)
	}
}

func trades(t *trial) {
	for turn := range 6 {
		s, a, most := t.surrogate(turn, ops.Penalty{L1: 0.1}), t.positive(true), turn/2
		if most > 0 {
			t.KeepLargest(a, most)
		}
		t.record(a)
		t.TradeRows(a, s, most, 2)
		t.record(a)
		for row := range slices.Chunk(t.record(a), t.rank) {
			t.require(slices.Min(row) >= 0 && (most == 0 || nonzeros(row) <= most), "a row has left its set")
		}
	}
}

// differences multiplies a factor by a sparse matrix that every member of a team has, and back.
func differences(t *trial) {
	const count = 5
	rows := t.shape[0]
	x, a, small := t.loadAlong(0, count), t.matrix(0), t.random(count, t.rank)
	t.MTTKRP(small, x, []ops.Matrix{small, a}, 0)
	t.record(small)
	t.MTTKRP(a, x, []ops.Matrix{small, a}, 1)
	t.require(len(t.record(a)) == rows*t.rank, "the factor has lost rows")
}
