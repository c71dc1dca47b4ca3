package backendtest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// CasesFor returns a few small cases that reach the kernels of one use of a tensor.
func CasesFor(u ops.Use) []Case {
	cases := append(onData(u), onFactors(u)...)
	for i := range cases {
		cases[i].untried = true
	}
	return cases
}

// onFactors takes the suite's operations that read no data, but for those that a use is known to do without. The widest
// of an operation's own sizes reaches the kernel that serves all higher ranks.
func onFactors(u ops.Use) (cases []Case) {
	const rows = 33 // more than a warp
	needless := map[string]bool{
		"least squares": !u.LeastSquares, "surrogates": !u.Tied && !u.Curved, "apportioning": u.Slopes == 0,
		"apportioning within columns": !u.Tied || u.Slopes == 0, "trades within rows": !u.Tied, "stacks": !u.Tied,
		"simplex": !u.Tied, "column projections": !u.Tied,
	}
	for _, op := range operations() {
		rank := min(u.Rank, slices.MaxFunc(op.sizes, func(a, b size) int { return a.rank - b.rank }).rank)
		switch {
		case needless[op.name]:
		case len(op.sizes[0].shape) == 1:
			cases = append(cases, Case{operation: op.name, size: size{[]int{rows}, rank}, run: op.run})
		case u.Tucker && strings.Contains(op.name, "core"):
			cases = append(cases, Case{operation: op.name, size: size{tuckerShape(rank), rank}, run: op.run})
		}
	}
	return cases
}

// tuckerShape allows a core that has the rank in its first and last modes, whose products have different kernels.
func tuckerShape(rank int) []int { return []int{rank, 11, rank} }

// onData meets a tensor as the use does: whole, and then in slabs, because only loading it will tell which.
func onData(u ops.Use) []Case {
	const widestTucker = 67 // beyond a product's widest tile
	order := min(max(u.Order, 2), 4)
	small := size{[][]int{{9, 7}, {9, 5, 7}, {9, 3, 2, 5}}[order-2], u.Rank}
	// Both sides of a product fill a tile, and a sum has several parts.
	tiled := size{[][]int{{131, 261}, {11, 12, 133}, {11, 12, 7, 19}}[order-2], u.Rank}
	name, run, products := "MTTKRP", inTurn(mttkrp, residual), tiled
	switch {
	case u.Tucker:
		name, run, tiled.rank = "Tucker", inTurn(tuckerProjections, tuckerRefill), min(u.Rank, widestTucker)
		products = size{tuckerShape(tiled.rank), tiled.rank}
	case u.Holes:
		name, run = "MTTKRP with holes", inTurn(run, refill)
	}
	if u.Unlisted != "" {
		name, tiled, products = fmt.Sprintf("sparse (unlisted %s) %s", u.Unlisted, name), small, small
	}
	cases := []Case{{operation: name, size: products, run: run}}
	if u.Tucker { // expanding a core, the products are as wide as the modes are long, and that which grows most comes last
		for _, shape := range [][]int{{37, 11, 9}, {9, 3, 4, 37}} {
			cases = append(cases, Case{operation: name + " residual", size: size{shape, 2}, run: tuckerRefill})
		}
	}
	if u.Slopes > 0 {
		c := Case{operation: fmt.Sprintf("slopes of %+v", u), size: tiled, run: slopesAsUsed(u)}
		if u.Pairs && tiled.work() > 1<<22 {
			c.size = small
		}
		cases = append(cases, c)
	}
	if u.RowGrams {
		cases = append(cases, Case{operation: name + " and HALS by rows", size: small, run: rowHALS})
	}
	cases = append(cases, Case{operation: name + " in slabs", size: small, run: run, inSlabs: true})
	for i, c := range cases {
		cases[i].run = func(t *trial) {
			t.unlisted = u.Unlisted
			c.run(t)
		}
	}
	cases = append(cases, Case{operation: "Hadamard", size: small, run: hadamard})
	if u.Tied {
		cases = append(cases, Case{operation: "differences", size: small, run: differences})
	}
	return cases
}

// operationsAsUsed has slopes as fits ask for them, at ranks that fill several tiles, and in several modes.
func operationsAsUsed() []operation {
	sizes := []size{{[]int{9, 5, 37}, 11}, {[]int{37, 3, 2, 5}, 19}, {[]int{5, 3, 7}, 41}}
	return []operation{
		{"slopes at higher ranks", sizes, slopesAsUsed(ops.Use{Slopes: 1, Loss: ops.KL})},
		{"curvatures at higher ranks", sizes[:1], slopesAsUsed(ops.Use{Slopes: 2, Loss: ops.Beta, Curved: true, Pairs: true, Holes: true, Weighted: true})},
		{"Tucker slopes at higher ranks", sizes[:2], slopesAsUsed(ops.Use{Slopes: 2, Loss: ops.Huber, Curved: true, Tucker: true})},
	}
}

// projectAgain goes on from slopes along a mode to the core, and back to that mode with another core.
func projectAgain(t *trial, s ops.Slopes, x ops.Tensor, at ops.Model, mode int) {
	own, core := s.Dst[0], t.core(at.Core.Shape).Matrix
	s.Again, s.Dst = true, [2]ops.Matrix{core}
	t.Slopes(s, ops.Sums{}, x, at, ops.OfCore)
	t.record(core)
	s.Dst[0], s.With[0].Core = own, t.farFrom(t.tucker()).Core
	t.Slopes(s, ops.Sums{}, x, at, mode)
	t.record(own)
}

// slopesAsUsed projects one loss along every mode, and then only scores it.
func slopesAsUsed(u ops.Use) func(*trial) {
	l := ops.Loss{Kind: u.Loss, Parameter: map[ops.LossKind]float64{ops.Beta: 0.5, ops.Binomial: 1.5, ops.Huber: 0.25, ops.StandardHuber: 0.25}[u.Loss]}
	return func(t *trial) {
		t.weighted = u.Weighted
		x, sums := t.loadFor(l, ops.Input{Holes: u.Holes, Tucker: u.Tucker}), t.sums(t.draw(2))
		at, first := ops.Model{Factors: t.factors()}, 0
		if u.Tucker {
			at, first = t.tucker(), ops.OfCore
		}
		// A model well above the data keeps the way down from cancelling.
		at = t.farFrom(at)
		t.Combine(at.Factors[0], float64(int(1)<<len(t.shape)), at.Factors[0], 0, at.Factors[0], ops.Linear)
		with := [2]ops.Model{at, at}
		if u.Pairs {
			with[1] = ops.Model{}
			for n, a := range at.Factors {
				with[1].Factors = append(with[1].Factors, t.zeros(n, ops.PairCount(t.rank)))
				t.Pairs(with[1].Factors[n], a)
			}
		}
		for mode := first; mode < len(t.shape); mode++ {
			s := ops.Slopes{Loss: l, Curved: u.Curved, With: with}
			for side := range u.Slopes {
				if mode == ops.OfCore {
					s.Dst[side] = t.core(at.Core.Shape).Matrix
				} else {
					_, cols := with[side].Factors[mode].Dims()
					s.Dst[side] = t.factor(mode, cols)
				}
			}
			t.Slopes(s, sums.Slice(0, 2*(mode&1)), x, at, mode)
			for _, dst := range s.Dst[:u.Slopes] {
				t.record(dst)
			}
			if t.recordSums(sums); u.Tucker && u.Curved && mode != ops.OfCore {
				t.Slopes(ops.Slopes{Loss: l}, sums, x, t.farFrom(t.tucker()), 0) // which must disturb nothing
				projectAgain(t, s, x, at, mode)
			}
		}
		t.Slopes(ops.Slopes{Loss: l}, sums, x, at, 0)
		t.recordSums(sums)
	}
}
