//go:build cuda

package cuda

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/ops"
	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
	"github.com/ntf-gpu/ntf/tensor"
)

// heavyWork runs each kernel whose work is limited, on a grid of one block, and returns the matrices that they write.
func heavyWork(d *device[float32], limit limits) (results []float64) {
	const rows, rank = 520, 9
	d.maxBlocks, d.limit = 1, limit
	keep := func(a ops.Matrix) {
		results = slices.Grow(results, read(a).size())[:len(results)+read(a).size()]
		_ = d.Download(results[len(results)-read(a).size():], a) // a failure lasts until the end
	}
	shape, sums := []int{rows, 2, 3}, d.NewSums(2)
	for _, tucker := range []bool{false, true} {
		x, model := d.Load(uniformTensor(shape), ops.Input{Scale: 1, Tucker: tucker}), uniformModel(d, shape, 2, tucker)
		m := d.NewMatrix(rows, 2)
		ops.Project(d, m, x, model, 0)
		keep(m)
		d.Slopes(ops.Slopes{Dst: [2]ops.Matrix{m}, With: [2]ops.Model{model}}, sums, x, model, 0)
		keep(m)
		d.Residual(sums, x, model)
	}

	_ = stream.Run(d, ops.Job{}, ops.SlabBudget, func(all ops.Device[float32]) error {
		listed, err := uniformTensor(shape).Sparse(tensor.UnlistedZero)
		x, model, m := all.Load(listed, ops.Input{Scale: 1}), uniformModel(d, shape, 2, false), d.NewMatrix(rows, 2)
		all.MTTKRP(m, x, model.Factors, 0)
		keep(m)
		all.Residual(sums, x, model)
		return err
	})

	a, next, b := uniformMatrix(d, rows, rank), d.NewMatrix(rows, rank), dominantBlock(d, rows, rank)
	d.Quadratic(sums, a, b)
	s := ops.Surrogate{Block: b, Centre: b.M}
	for _, step := range []func(){
		func() { d.Product(next, a, b.G) },
		func() { d.HALS(next, a, b, 1) },
		func() { d.ProxGradient(next, a, a, b, 0, 2) },
		func() { d.StepRows(next, a, s, b.M) },
		func() { d.LeastSquares(next, a, b) },
		func() { d.DescendRows(next, s, 0, rank, 1) },
		func() { d.KeepLargest(next, 2) },
		func() { d.TradeRows(next, s, 2, 2) },
		func() { d.Simplex(next, 1) },
		func() { d.ProjectColumns(next, nil, 0, 1, ops.ColumnSet{Kind: ops.Unimodal}) },
	} {
		step()
		keep(next)
	}
	return results
}

func TestLimitsShortenLaunches(t *testing.T) {
	limit := []limits{newLimits(4), {work: 1, run: 256}}
	reports := countKernels(t, 2, func(d *device[float32], variant int) { heavyWork(d, limit[variant]) })
	for _, kernel := range []string{
		"mttkrp_across_4", "chain_along_8", "residual", "compare_across", "slopes", "hals", "prox_gradient", "step_rows",
		"least_squares", "descend_rows", "keep_largest", "trade_rows", "simplex", "batch", "sparse_sums", "sparse_compare",
	} {
		if whole, cut := reports[0].Kernels[kernel+"_f32"], reports[1].Kernels[kernel+"_f32"]; cut.Launches <= whole.Launches || 3*cut.Longest > 2*whole.Longest {
			t.Errorf("%s: %+v within small limits, and otherwise %+v", kernel, cut, whole)
		}
	}

	var results [2][]float64
	for i := range results {
		if err := mustOpen[float32](t).(*gpu[float32]).withDevice(ops.Job{}, func(d *device[float32]) error {
			results[i] = heavyWork(d, limit[i])
			return nil
		}); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(results[0], results[1]) {
		t.Error("the limits change the results")
	}
}

// A step of a batch is cut likewise.
func TestLimitsShortenSteps(t *testing.T) {
	const rows, rank = 520, 9
	card := mustOpen[float64](t).(*gpu[float64])
	var grams [2][rank * rank]float64
	for i, limit := range []limits{newLimits(8), {work: 1, run: 256}} {
		before := card.Launches()
		if err := card.withDevice(ops.Job{}, func(d *device[float64]) error {
			d.maxBlocks, d.limit = 1, limit
			a, g := d.NewMatrix(rows, rank), d.NewSums(rank*rank)
			d.Upload(a, uniform[float64](rows*rank))
			d.Gram(g, a)
			d.Product(d.NewMatrix(rows, rank), a, g)
			d.Quadratic(d.NewSums(1), a, ops.Block{G: g, M: a})
			d.ProjectColumns(a, nil, 0, 1, ops.ColumnSet{Kind: ops.Unimodal})
			return d.Fetch(grams[i][:], g)
		}); err != nil {
			t.Fatal(err)
		}
		for _, step := range []string{"gram", "times_g", "quadratic", "project_columns"} {
			if n := card.Launches()[step] - before[step]; n == 1 != (i == 0) {
				t.Errorf("%s takes %d steps within %+v", step, n, limit)
			}
		}
	}
	if !floats.EqualApprox(grams[0][:], grams[1][:], 1e-13) {
		t.Error("the limits change the Gram matrix")
	}
}

func TestOnlyHugeProductsAreCut(t *testing.T) {
	p := newPlanner[float64](108)
	for _, c := range []struct{ side, rank, launches int }{{1000, 32, 1}, {1500, 256, 8}} {
		q := p.product(mttkrpKernels, c.side, c.side*c.side, c.rank, true).portions
		if launches := tiles(q.items, q.each); launches != c.launches {
			t.Errorf("%d³ at rank %d: %d launches", c.side, c.rank, launches)
		}
	}
	if q := p.slopes(1000, 1000*1000, 16, 32).portions; tiles(q.items, q.each) > 2 { // and two launches besides
		t.Errorf("slopes: %+v", q)
	}
}

// A split sum ends with a round of blocks that all but fills the card, however many of them that holds.
func TestProductsRunInWholeRounds(t *testing.T) {
	for _, shared := range []int{64 << 10, 100 << 10, 228 << 10} {
		for _, p := range []planner{newPlanner[float32](108), newPlanner[float64](40)} {
			p.shared = shared
			for _, rank := range []int{3, 10, 20, 32} {
				for _, plan := range []productPlan{p.product(mttkrpKernels, 500, 1e6, rank, true), p.product(chainKernels, 500, 1e6, rank, false), p.slopes(200, 4e5, rank, rank)} {
					resident := kernels.Resident(plan.kernel, 8*p.width, shared)
					round := resident * p.processors
					if last := (plan.portions.items-1)%round + 1; last < round*3/4 || resident < 2 && shared > 64<<10 {
						t.Errorf("%s: %d blocks in rounds of %d", plan.kernel, plan.portions.items, round)
					}
				}
			}
		}
	}
}
