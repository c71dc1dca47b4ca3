// Package measure times the main operations of package backend, for `ntf-gpu bench`.
package measure

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/limit"
	"github.com/ntf-gpu/ntf/tensor"
)

// The operations, by the names that are shown.
const (
	MTTKRP        = "MTTKRP"
	GramHadamard  = "Gram and Hadamard"
	Projection    = "projection"
	SoftThreshold = "soft threshold"
	Sweep         = "sweep"
	TimesMatrix   = "tensor times matrix" // along the longest mode
)

// Operations lists them.
var Operations = []string{MTTKRP, GramHadamard, Projection, SoftThreshold, Sweep, TimesMatrix}

const (
	passes    = 8 // of HALS, in a sweep
	threshold = 0.5
	// The entrywise operations get a matrix of so many entries, whatever the
	// problem: a factor is often too small to time.
	entrywiseSize = 1 << 18
)

// Row is one operation on one backend. What was not measured is zero.
type Row struct {
	Operation    string
	Seconds      float64 // the median
	Flops, Bytes float64 // a second; one of the two
	Share        float64 // of the limit
	Speedup      float64 // over gonum
	Deviation    float64 // from gonum's result, relative to its largest entry
}

// Workload is a problem, with gonum's results and times.
type Workload struct {
	x       tensor.Tensor[float64] // dense or sparse; its largest magnitude is near 1
	values  []float64              // those that it stores
	sparse  bool
	rank    int
	factors []*mat.Dense
	signed  *mat.Dense

	budget  time.Duration // for each timing
	want    map[string]*mat.Dense
	seconds map[string]float64
}

// Random returns data of a shape. Its values do not affect the times.
func Random(shape []int) (*tensor.Dense[float64], error) {
	x, err := tensor.NewDense[float64](shape, nil)
	rng := rand.New(rand.NewPCG(0, 0))
	for i := 0; err == nil && i < len(x.Data()); i++ {
		x.Data()[i] = rng.Float64()
	}
	return x, err
}

// New times gonum on x, which it rescales. Each timing takes about the budget.
func New(ctx context.Context, x tensor.Tensor[float64], rank int, budget time.Duration) (*Workload, error) {
	shape, s := x.Shape(), x.Summary()
	if len(shape) < 2 || s.Missing+s.Infinite > 0 {
		return nil, errors.New("a benchmark needs two modes or more, and no entry that is missing or infinite")
	}
	values, sparse := stored(x)
	size, longest := float64(len(values)), float64(max(slices.Max(shape), rank))
	khatriRao := size / float64(slices.Min(shape)) * float64(rank)
	if err := hostmem.Check(8 * (float64(len(shape)+1)*size + 8*khatriRao + 8*float64(len(shape))*longest*float64(rank))); err != nil {
		return nil, fmt.Errorf("with gonum's unfoldings, the benchmark %w", err)
	}
	if largest := max(s.Max, -s.Min); largest > 0 {
		floats.Scale(1/largest, values)
	}
	rng := rand.New(rand.NewPCG(1, 1))
	w := &Workload{
		x: x, values: values, sparse: sparse, rank: rank, signed: synth.Gaussian(rng, max(1, entrywiseSize/rank), rank),
		budget: budget, want: map[string]*mat.Dense{}, seconds: map[string]float64{},
	}
	for _, rows := range shape { // uniform factors of a model no larger than the data
		a := synth.Factor(rng, rows, rank, (*rand.Rand).Float64)
		a.Scale(math.Pow(float64(rank), -1/float64(len(shape))), a)
		w.factors = append(w.factors, a)
	}

	b := newBaseline(x, w.factors)
	for _, name := range w.operations() {
		var times []float64
		w.repeat(ctx, func() {
			times = append(times, timed(func() { w.want[name] = w.onGonum(b, name) }))
		})
		w.seconds[name] = limit.Median(times) / w.calls(name)
	}
	return w, ctx.Err()
}

func stored(x tensor.Tensor[float64]) (values []float64, sparse bool) {
	if listed, ok := x.(*tensor.Sparse[float64]); ok {
		return listed.Values(), true
	}
	return x.(*tensor.Dense[float64]).Data(), false
}

// operations leaves out, for sparse data, the one whose result would be dense.
func (w *Workload) operations() []string {
	return slices.DeleteFunc(slices.Clone(Operations), func(name string) bool { return w.sparse && name == TimesMatrix })
}

func (w *Workload) onGonum(b *baseline, name string) (result *mat.Dense) {
	switch name {
	case MTTKRP:
		for n := range w.factors {
			result = b.mttkrp(w.factors, n)
		}
		return result
	case GramHadamard:
		return hadamard(w.factors, -1)
	case Sweep:
		return b.sweep()
	case TimesMatrix:
		return b.timesMatrix(w.longest())
	}
	return shrink(w.signed, name)
}

func (w *Workload) longest() int { return slices.Index(w.x.Shape(), slices.Max(w.x.Shape())) }

// calls returns how many of an operation one timing holds: an MTTKRP for each mode.
func (w *Workload) calls(name string) float64 {
	if name == MTTKRP {
		return float64(len(w.factors))
	}
	return 1
}

// flops are those of one call, or 0 for an operation that only moves memory.
func (w *Workload) flops(name string) float64 {
	r, rows := float64(w.rank), 0.0
	for _, n := range w.x.Shape() {
		rows += float64(n)
	}
	pass, each, grams := 2*float64(len(w.values))*r, 2.0, rows*r*(r+1)
	if order := float64(len(w.factors)); w.sparse {
		pass, each = pass*order/2, order
	}
	return map[string]float64{MTTKRP: pass, TimesMatrix: pass, GramHadamard: grams, Sweep: each*pass + grams + 2*passes*rows*r*r}[name]
}

func (w *Workload) repeat(ctx context.Context, once func()) {
	for began := time.Now(); ; {
		if once(); time.Since(began) >= w.budget || ctx.Err() != nil {
			return
		}
	}
}

func timed(f func()) float64 {
	began := time.Now()
	f()
	return max(time.Since(began).Seconds(), 1e-9)
}
