//go:build cuda

package cuda_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/backend/internal/stream/streamtest"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A witness is a short fit. It owes nothing to the conformance suite, and so can tell what that has overlooked.
type witness struct {
	name  string
	shape []int
	ranks []int // one for CP, and else Tucker's
	core.Options

	holes            bool
	unlisted         tensor.Unlisted
	weighted, binary bool
	inSlabs          bool
	hopca, parafac2  bool
}

func witnesses() []witness {
	type options = core.Options
	cube, wide, tall := []int{9, 10, 11}, []int{13, 11, 150}, []int{290, 14}
	each := func(names ...core.Constraint) options { return options{Constraints: names} }
	return []witness{
		{name: "CP at rank 3", shape: wide, ranks: []int{3}},
		{name: "CP at rank 11", shape: wide, ranks: []int{11}, Options: options{Method: core.APG, L1: []float64{0.01}}},
		{name: "CP at rank 19", shape: wide, ranks: []int{19}, Options: options{Method: core.MU}},
		{name: "CP at rank 32", shape: wide, ranks: []int{32}, Options: options{Method: core.HALS}},
		{name: "CP at rank 70", shape: cube, ranks: []int{70}, Options: options{Method: core.HALS, L2: []float64{0.5}}},
		{name: "CP of order 4", shape: []int{5, 6, 7, 8}, ranks: []int{5}, Options: options{Init: core.InitSVD}},
		{name: "CP with holes", shape: wide, ranks: []int{5}, holes: true},
		{name: "CP with holes, filled", shape: wide, ranks: []int{3}, holes: true, Options: options{Method: core.APG}},
		{name: "CP in slabs", shape: tall, ranks: []int{6}, inSlabs: true},
		{name: "ALS", shape: cube, ranks: []int{6}, Options: options{Method: core.ALS}},
		{name: "RRI", shape: tall, ranks: []int{4}, Options: options{Method: core.RRI}},
		{name: "simplices", shape: cube, ranks: []int{4}, Options: each(core.Simplex, core.ColSimplex, core.Box(0, 2))},
		{name: "shapes", shape: cube, ranks: []int{3}, Options: each(core.Unimodal, core.Increasing, core.Top(2))},
		{name: "smoothing", shape: cube, ranks: []int{3}, Options: options{Smooth: []float64{0.5, 0, 0}}},
		{name: "offsets", shape: []int{30, 14}, ranks: []int{3}, holes: true, Options: options{Offsets: true, L2: []float64{0.1}}},
		{name: "KL", shape: wide, ranks: []int{9}, Options: options{Loss: core.KL}},
		{name: "KL on a simplex", shape: cube, ranks: []int{3}, holes: true, Options: options{Loss: core.KL, Constraints: []core.Constraint{core.ColSimplex, "", ""}}},
		{name: "IS", shape: cube, ranks: []int{3}, Options: options{Loss: core.IS, Method: core.MU}},
		{name: "beta", shape: cube, ranks: []int{5}, Options: options{Loss: core.Beta(1.5)}},
		{name: "negative binomial", shape: cube, ranks: []int{3}, Options: options{Loss: core.NegativeBinomial(3)}},
		{name: "Bernoulli", shape: cube, ranks: []int{2}, binary: true, Options: options{Loss: core.Bernoulli}},
		{name: "Huber", shape: cube, ranks: []int{3}, weighted: true, Options: options{Loss: core.Huber(0.3)}},
		{name: "weights", shape: cube, ranks: []int{7}, weighted: true},
		{name: "sparse CP", shape: cube, ranks: []int{5}, unlisted: tensor.UnlistedZero},
		{name: "sparse CP with holes", shape: cube, ranks: []int{3}, unlisted: tensor.UnlistedMissing},
		{name: "sparse KL", shape: cube, ranks: []int{3}, unlisted: tensor.UnlistedZero, Options: options{Loss: core.KL}},
		{name: "sparse Tucker", shape: cube, ranks: []int{2, 3, 2}, unlisted: tensor.UnlistedZero, Options: options{Method: core.APG}},
		{name: "Tucker", shape: cube, ranks: []int{3, 2, 4}},
		{name: "wide Tucker", shape: []int{40, 5, 37}, ranks: []int{12, 2, 30}, holes: true, Options: options{Method: core.APG}},
		{name: "Tucker in slabs", shape: cube, ranks: []int{3, 3, 3}, inSlabs: true, Options: options{Method: core.MU}},
		{name: "Tucker under KL", shape: cube, ranks: []int{2, 2, 2}, Options: options{Loss: core.KL}},
		{name: "HOPCA", shape: cube, ranks: []int{2, 3, 2}, hopca: true, Options: options{L1: []float64{0.01}}},
		{name: "PARAFAC2", shape: []int{4, 12, 9}, ranks: []int{3}, parafac2: true},
	}
}

// testify returns the model's values, and the objective after each sweep.
func testify[T tensor.Float](ctx context.Context, w witness, be backend.Backend[T]) ([][]float64, error) {
	x, err := witnessData[T](w)
	if err != nil {
		return nil, err
	}
	if w.MaxIter, w.Tol = new(2), new(0.0); w.weighted {
		w.Weights, _ = witnessData[float64](witness{shape: w.shape})
	}
	if w.inSlabs {
		be = streamtest.InSlabs(be, 0)
	}
	switch {
	case w.parafac2:
		return testimony(core.PARAFAC2(ctx, be, x, w.ranks[0], w.Options))
	case w.hopca:
		return testimony(core.HOPCA(ctx, be, x, w.ranks, w.Options))
	case len(w.ranks) > 1:
		return testimony(core.Tucker(ctx, be, x, w.ranks, w.Options))
	}
	return testimony(core.CP(ctx, be, x, w.ranks[0], w.Options))
}

func testimony[M tensor.Model](r *core.Result[M], err error) ([][]float64, error) {
	if err != nil {
		return nil, err
	}
	values, err := tensor.Reconstruct[float64](r.Model)
	if err != nil {
		return nil, err
	}
	objectives := []float64{r.Objective}
	for _, step := range r.History {
		objectives = append(objectives, step.Objective)
	}
	return [][]float64{values.Data(), objectives, {r.RelativeError, r.Stationarity, 1}}, nil
}

func witnessData[T tensor.Float](w witness) (tensor.Tensor[T], error) {
	data := make([]T, ops.Product(w.shape))
	rng := rand.New(rand.NewPCG(uint64(len(data)), 1))
	for i := range data {
		switch absent := rng.IntN(5) < 3; {
		case absent && (w.binary || w.unlisted == tensor.UnlistedZero):
		case absent && (w.holes || w.unlisted == tensor.UnlistedMissing):
			data[i] = T(math.NaN())
		case w.binary:
			data[i] = 1
		default:
			data[i] = T(0.05 + rng.ExpFloat64())
		}
	}
	x, err := tensor.NewDense(w.shape, data)
	if err != nil || w.unlisted == "" {
		return x, err
	}
	return x.Sparse(w.unlisted)
}

func firstCard[T tensor.Float](t *testing.T) backend.Backend[T] {
	t.Helper()
	be, err := cuda.New[T](0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = be.Close() }) // which fails after a fault that the test has caused
	return be
}

// launchedBy lists the kernels that a card launches during a call.
func launchedBy(card any, call func()) (kernels []string) {
	launches := card.(interface{ Launches() map[string]int64 }).Launches
	before := launches()
	call()
	for name, count := range launches() {
		if count > before[name] {
			kernels = append(kernels, name)
		}
	}
	slices.Sort(kernels)
	return kernels
}
