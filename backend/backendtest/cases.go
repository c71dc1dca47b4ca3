package backendtest

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

type size struct {
	shape []int
	rank  int
}

type operation struct {
	name  string
	sizes []size
	run   func(*trial)
}

func operations() []operation {
	// Ones, primes, and lengths just past a vector, a tile or a block.
	var factors []size
	for _, s := range [][2]int{
		{1, 1}, {1, 5}, {2, 3}, {5, 1}, {7, 2}, {9, 9}, {17, 4}, {31, 17}, {33, 7}, {64, 8},
		{65, 33}, {97, 6}, {129, 10}, {13, 67}, {3, 131}, {257, 16}, {1031, 5}, {8209, 3},
	} {
		factors = append(factors, size{[]int{s[0]}, s[1]})
	}
	tensors := []size{
		{[]int{1, 1}, 1}, {[]int{1, 37}, 2}, {[]int{37, 1}, 3}, {[]int{5, 7}, 9}, {[]int{16, 48}, 8},
		{[]int{49, 25}, 17}, {[]int{67, 131}, 33}, {[]int{2063, 13}, 5}, {[]int{3, 1100}, 2}, {[]int{11, 4111}, 4},
		{[]int{9, 10}, 67}, {[]int{521, 529}, 2},
		{[]int{1, 1, 1}, 2}, {[]int{5, 1, 7}, 3}, {[]int{17, 19, 23}, 7}, {[]int{5, 67, 9}, 10},
		{[]int{65, 3, 33}, 6}, {[]int{2, 3, 1031}, 1}, {[]int{97, 101, 3}, 3}, {[]int{3, 1031, 2}, 5},
		{[]int{3, 5, 7, 11}, 13}, {[]int{33, 2, 2, 17}, 4}, {[]int{7, 1, 9, 1}, 2},
		{[]int{2, 3, 5, 7, 4}, 5}, {[]int{41, 2, 3, 2, 3}, 3},
		{[]int{3, 2, 4, 3, 2, 5}, 6}, {[]int{2, 1, 2, 3, 2, 67}, 2}, {[]int{2, 2, 1, 1, 1, 1, 1, 1, 1, 2, 3, 37}, 2},
	}
	smaller := slices.DeleteFunc(slices.Clone(tensors), func(s size) bool { return ops.Product(s.shape) > 28000 })
	narrow := slices.DeleteFunc(slices.Clone(factors), func(s size) bool { return s.shape[0]*s.rank*s.rank > 30000 })
	// Rows that are long enough to be split, and ranks beyond the widest kernel.
	few := []size{
		{[]int{1, 1}, 1}, {[]int{5, 7}, 9}, {[]int{49, 25}, 17}, {[]int{9, 10}, 67}, {[]int{2, 13001}, 2}, {[]int{5, 1, 7}, 3},
		{[]int{5, 67, 9}, 5}, {[]int{3, 5, 7, 4}, 4}, {[]int{3, 2, 4, 3, 2, 5}, 2},
	}
	// Their ranks give every loss every turn.
	least := []size{{[]int{1, 1}, 1}, {[]int{5, 7}, 2}, {[]int{9, 140}, 3}, {[]int{5, 1, 7}, 4}, {[]int{6, 5, 9}, 5}, {[]int{3, 5, 2, 4}, 6}, {[]int{2, 6001}, 1}}
	return []operation{
		{"transfers", factors, transfers},
		{"MTTKRP", tensors, mttkrp},
		{"MTTKRP after updates", smaller[10:], mttkrpAfterUpdates},
		{"residual", tensors, residual},
		{"refilling", smaller, refill},
		{"Tucker projections", smaller, tuckerProjections},
		{"Tucker residual and refilling", smaller, tuckerRefill},
		{"slopes", few, slopes},
		// Short modes that share a tile, and more columns than one has.
		{"weights and curvatures", append(slices.Clip(least), size{[]int{3, 83, 2}, 2}, size{[]int{35, 34}, 33}), curvedSlopes},
		{"Tucker slopes", []size{{[]int{5, 7}, 2}, {[]int{9, 3, 37}, 1}, {[]int{3, 19, 2, 5}, 2}}, tuckerSlopes},
		{"sparse weights and curvatures", least, func(t *trial) {
			t.unlisted = tensor.UnlistedMissing
			curvedSlopes(t)
		}},
		{"differences", least, differences},
		{"sparse MTTKRP", few, sparsely(mttkrp, residual, refill, slopes)},
		{"sparse MTTKRP after updates", few[5:7], sparsely(mttkrpAfterUpdates)},
		{"sparse Tucker", few, sparsely(tuckerProjections, tuckerRefill)},
		{"sparse HALS by rows", few, func(t *trial) {
			t.unlisted = tensor.UnlistedMissing
			rowHALS(t)
		}},
		{"sparse with all listed", few, func(t *trial) {
			t.unlisted, t.allListed = tensor.UnlistedZero, true
			for _, run := range []func(*trial){rowHALS, refill, slopes} {
				run(t)
			}
		}},
		{"core products", tensors, coreProducts},
		{"tensor times matrix", smaller, timesMatrix},
		{"Gram", factors, gram},
		{"Hadamard", tensors, hadamard},
		{"column norms", factors, columnNorms},
		{"quadratic", factors, quadratic},
		{"column scaling", factors, scaleColumns},
		{"projection", factors, func(t *trial) { combine(t, ops.Penalty{}) }},
		{"soft threshold", factors, func(t *trial) {
			for _, r := range penalties[1:] {
				combine(t, r)
			}
		}},
		{"proximal gradient", factors, proxGradient},
		{"HALS", append(slices.Clip(factors), size{[]int{1}, 259}), hals}, // more columns than a warp holds
		{"HALS by rows", few, rowHALS},
		{"surrogates", append(slices.Clip(narrow), size{[]int{1}, 65}), surrogates},
		{"trades within rows", narrow, trades},
		{"stacks", narrow, stacks},
		{"sums", narrow, onSums},
		{"least squares", append(slices.Clip(narrow), size{[]int{2}, 70}), leastSquares}, // too much for one launch
		{"multiplicative update", factors, multiplicative},
		{"apportioning", narrow, apportion},
		{"apportioning within columns", narrow, apportionColumns},
		{"simplex", factors, simplex},
		{"column projections", factors, projectColumns},
		{"column mixing", factors, mix},
	}
}

// sparsely runs cases on both kinds of sparse tensor.
func sparsely(cases ...func(*trial)) func(*trial) {
	return func(t *trial) {
		for _, t.unlisted = range []tensor.Unlisted{tensor.UnlistedZero, tensor.UnlistedMissing} {
			for _, run := range cases {
				run(t)
			}
		}
	}
}

var penalties = []ops.Penalty{
	{}, {L1: 0.1}, {Signed: true}, {L1: 0.2, Signed: true},
	{Bounded: true, Least: 0.125, Most: 0.5}, {L1: 0.1, Signed: true, Bounded: true, Least: -0.125, Most: 0.25},
}

// scales are those of data near 1, near 10¹⁸ and near 10⁻¹⁸.
var scales = []float64{1, 0x1p-60, 0x1p60}

func transfers(t *trial) {
	t.record(t.zeros(0, t.rank))
	t.recordSums(t.NewSums(t.rank+2).Slice(1, t.rank))
	a, b := t.matrix(0), t.matrix(0)
	t.Copy(b, a)
	t.require(slices.Equal(t.record(a), t.record(b)), "a copy differs")
	t.SetColumn(a, t.rank/2, t.draw(t.shape[0]))
	t.record(a)
	t.record(b)
}

func mttkrp(t *trial) {
	x, factors := t.load(ops.Input{}), t.factors()
	for n := range factors {
		m := t.matrix(n)
		t.MTTKRP(m, x, factors, n)
		t.record(m)
	}
}

// mttkrpAfterUpdates changes a factor in each possible way between two calls,
// to catch a partial product that is used when it is stale.
func mttkrpAfterUpdates(t *trial) {
	x, factors := t.load(ops.Input{}), t.factors()
	last := len(factors) - 1
	changes := []func(a ops.Matrix, b ops.Block){
		func(a ops.Matrix, _ ops.Block) { t.Upload(a, t.draw(t.shape[0]*t.rank)) },
		func(a ops.Matrix, _ ops.Block) { t.SetColumn(a, 0, t.draw(t.shape[0])) },
		func(a ops.Matrix, b ops.Block) { t.Copy(a, b.M) },
		func(a ops.Matrix, b ops.Block) { t.CopyColumns(a, 0, b.M, t.rank-1, 1) },
		func(a ops.Matrix, _ ops.Block) { t.ScaleColumns(a, a, t.sums(t.draw(t.rank))) },
		func(a ops.Matrix, b ops.Block) { t.Combine(a, 1, a, 1, b.M, b.Penalty) },
		func(a ops.Matrix, b ops.Block) { t.ProxGradient(a, b.M, b.M, b, 0, 3) },
		func(a ops.Matrix, b ops.Block) { t.HALS(a, a, b, 1) },
		func(a ops.Matrix, b ops.Block) { t.Mix(a, 0, a, t.sums(t.draw(t.rank)), 1, b.M, 0, b.Penalty) },
		func(a ops.Matrix, b ops.Block) { t.LeastSquares(a, a, b) },
		func(a ops.Matrix, b ops.Block) { t.Product(a, b.M, b.G) },
		func(a ops.Matrix, b ops.Block) { t.Multiplicative(a, b.M, b.M, b.M, 1) },
		func(a ops.Matrix, _ ops.Block) { t.Simplex(a, 1) },
		func(a ops.Matrix, _ ops.Block) { t.ProjectColumns(a, nil, 0, t.rank, ops.ColumnSet{Size: 0.125}) },
		func(_ ops.Matrix, b ops.Block) { factors[0] = b.M },
	}
	m := t.matrix(last)
	t.MTTKRP(m, x, factors, last)
	for _, change := range changes {
		change(factors[0], t.block(ops.Linear, -1))
		t.MTTKRP(m, x, factors, last)
		t.record(m)
	}
	for range 2 * len(factors) {
		n := t.rng.IntN(len(factors))
		m := t.matrix(n)
		t.MTTKRP(m, x, factors, n)
		t.record(m)
		t.Upload(factors[n], t.draw(t.shape[n]*t.rank))
	}
}

func residual(t *trial) {
	sum := t.sums(t.draw(1))
	t.Residual(sum, t.load(ops.Input{}), ops.Model{Factors: t.factors()})
	t.recordSums(sum)
}

// refill also covers MTTKRP with holes: before it, after it, and of their mask.
func refill(t *trial) {
	x, factors, sums := t.load(ops.Input{Holes: true}), t.factors(), t.sums(t.draw(2))
	mask, last := t.Weights(x), len(factors)-1
	for _, n := range []int{0, last} {
		m := t.matrix(n)
		t.MTTKRP(m, x, factors, n)
		t.record(m)
		t.Refill(sums, x, ops.Model{Factors: t.factors()})
		t.recordSums(sums)
		for _, source := range []ops.Tensor{x, mask} {
			t.MTTKRP(m, source, factors, n)
			t.record(m)
		}
	}
	t.Residual(sums, x, ops.Model{Factors: factors})
	t.recordSums(sums)
}

func gram(t *trial) {
	g := t.sums(t.draw(t.rank * t.rank))
	t.Gram(g, t.matrix(0))
	t.requireSymmetric(t.recordSums(g), t.rank)
}

func (t *trial) requireSymmetric(g []float64, rank int) {
	for i := range g {
		t.require(g[i] == g[i%rank*rank+i/rank], "the result is not symmetric")
	}
}

func hadamard(t *trial) {
	vector := func() ops.Sums { return t.sums(t.draw(t.rank)) }
	product := vector()
	t.Hadamard(product, []ops.Sums{vector(), {}, vector(), vector()}, 1, ops.Sums{})
	t.recordSums(product)

	grams := make([]ops.Sums, len(t.shape))
	for n := range grams {
		grams[n] = t.sums(t.draw(t.rank * t.rank))
	}
	g := t.sums(t.draw(t.rank * t.rank))
	for n := range grams {
		t.Hadamard(g, grams, n, t.sums(t.draw(t.rank)))
		t.recordSums(g)
	}
}

func columnNorms(t *trial) {
	norms := t.sums(t.draw(2 * t.rank))
	t.ColumnNorms(norms, t.matrix(0))
	t.recordSums(norms)
	t.ColumnPeaks(norms, t.matrix(0))
	t.recordSums(norms)
}

func quadratic(t *trial) {
	// With M = −A both terms are positive, so the sum does not cancel.
	a, b, sum := t.matrix(0), t.block(ops.Penalty{}, -1), t.sums(t.draw(1))
	t.Combine(b.M, 0.1, b.M, -1, a, ops.Linear)
	t.Quadratic(sum, a, b)
	t.recordSums(sum)
}
