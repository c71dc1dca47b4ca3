package core

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A kind is a function that fits.
type kind string

const (
	kindCP     kind = "cp"
	kindTucker kind = "tucker"
	kindHOPCA  kind = "hopca"
	kindRank1  kind = "rank1"
)

// methods are those that docs/methods.md gives it.
func (k kind) methods() []Method {
	return map[kind][]Method{
		kindCP: {Auto, APG, PGD, HALS, RRI, ALS, MU, MUR}, kindTucker: {Auto, APG, PGD, MU, MUR}, kindHOPCA: {Auto, APG, PGD}, kindRank1: {Auto, ALS},
	}[k]
}

// A solverCase is one way through the solvers.
type solverCase struct {
	kind kind
	data string
	o    Options
}

// String names the options that are set.
func (c solverCase) String() string {
	name, o := fmt.Sprint(c.kind, " ", c.data), reflect.ValueOf(c.o)
	for field, v := range o.Fields() {
		if v.Kind() == reflect.Interface && !v.IsNil() {
			name += " " + field.Name
		} else if !v.IsZero() {
			name += fmt.Sprint(" ", field.Name, "=", v)
		}
	}
	return name
}

// solverCases reach every solver and every piece of state that one keeps between sweeps.
func solverCases() (cases []solverCase) {
	add := func(k kind, data string, options ...Options) {
		for _, o := range options {
			cases = append(cases, solverCase{k, data, o})
		}
	}
	for _, data := range []string{"dense", "holes", "sparse", "ratings"} {
		add(kindCP, data, Options{}, Options{Method: APG}, Options{Loss: KL}, Options{Loss: KL, Method: MU, Order: Shuffle})
		add(kindTucker, data, Options{}, Options{Method: APG})
		add(kindHOPCA, data, Options{L1: []float64{0.01}})
		add(kindRank1, data, Options{})
	}
	add(kindCP, "thin", Options{}, Options{Method: HALS, Order: Random})
	add(kindCP, "matrix", Options{}, Options{Method: RRI, Order: Shuffle}, Options{Init: InitSVD})
	add(kindTucker, "matrix", Options{})
	add(kindCP, "four", Options{}, Options{Order: Random})
	add(kindTucker, "four", Options{}, Options{Method: PGD, Order: Shuffle})
	add(kindCP, "dense",
		Options{Order: Greedy}, Options{Order: Shuffle, Init: InitSVD}, Options{Method: ALS, Order: Greedy}, Options{Method: MUR},
		Options{Method: APG, Order: Random}, Options{Method: ALS, Proximal: 0.5, Radius: 1, RadiusDecay: 0.5}, Options{Method: APG, Proximal: 0.1},
		Options{L1: []float64{0.05, 0, 0}}, Options{L1: []float64{3}, L2: []float64{0.1}}, Options{Loss: KL, L2: []float64{0, 0.1, 0}, Order: Random},
		Options{Constraints: []Constraint{Nonnegative, Simplex, Box(0, 0.5)}}, Options{Fixed: []int{1}})
	add(kindTucker, "dense",
		Options{L1Core: 0.05}, Options{L1: []float64{2}, L1Core: 2}, Options{Order: Greedy}, Options{Method: MU},
		Options{Method: APG, Order: Random, L1: []float64{0.01, 0, 0}}, Options{Constraints: []Constraint{Unconstrained}, CoreConstraint: Unconstrained})
	// The longest mode is the one that a team splits.
	columns := []Constraint{Nonnegative, ColSimplex, ColSimplex}
	for _, data := range []string{"dense", "holes", "ratings"} {
		add(kindCP, data, Options{Loss: IS}, Options{Constraints: columns}, Options{Loss: IS, Method: MU, Constraints: columns, L2: []float64{0.1}})
	}
	add(kindCP, "sparse", Options{Loss: KL, Constraints: columns, L1: []float64{0.1}}, Options{Method: HALS, Constraints: columns})
	add(kindCP, "dense", Options{Method: APG, Constraints: columns}, Options{Loss: IS, L1: []float64{0.05, 0, 0}, Order: Shuffle})
	add(kindTucker, "holes", Options{Constraints: columns})
	return append(cases, informedCases()...)
}

// informedCases say what the noise is like, or what is known of the factors.
func informedCases() (cases []solverCase) {
	add := func(k kind, data string, options ...Options) {
		for _, o := range options {
			cases = append(cases, solverCase{k, data, o})
		}
	}
	long := func(c Constraint) []Constraint { return []Constraint{Nonnegative, c, Nonnegative} }
	for _, data := range []string{"dense", "sparse", "ratings"} {
		add(kindCP, data, Options{Weights: perEntry}, Options{Loss: Beta(1.5)}, Options{Loss: Bernoulli}, Options{Offsets: true, L2: []float64{0.1}})
		add(kindTucker, data, Options{Loss: KL})
	}
	add(kindCP, "dense",
		Options{Loss: Beta(0.5), Method: MU}, Options{Loss: NegativeBinomial(0)}, Options{Init: InitSPA}, Options{Known: []Known{{Mode: 1}}, Loss: KL},
		Options{Constraints: []Constraint{Increasing, Unimodal, Decreasing}}, Options{Constraints: long(Orthogonal)}, Options{Constraints: long(Top(2)), Loss: KL},
		Options{Smooth: []float64{0.5}}, Options{MinVolume: &MinVolume{Mode: 1}}, Options{Exclude: []Slices{{1, []int{0, 4}}, {2, []int{1}}}})
	add(kindCP, "holes", Options{Loss: Huber(0), Sigma: perEntry}, Options{Known: []Known{{Mode: 0}}}, Options{Constraints: long(Unimodal), Weights: perEntry})
	add(kindCP, "ratings", Options{Graphs: []Graph{{Mode: 1, Weight: 0.5}}})
	add(kindCP, "dense", Options{L2: []float64{AutoPenalty}})
	add(kindTucker, "holes", Options{Sigma: perEntry}, Options{Loss: Huber(0.1), Constraints: long(Increasing)})
	add(kindTucker, "dense", Options{Loss: IS, Order: Random, L1Core: 0.05}, Options{CoreConstraint: Unconstrained, L1Core: 0.05})
	add(kindCP, "holes", Options{Offsets: true, Loss: Huber(0.1), Order: Shuffle})
	add(kindHOPCA, "dense", Options{Order: Shuffle, L1Core: 0.05}, Options{Method: APG, L1: []float64{0.01}})
	return cases
}

// perEntry stands for weights of the data's shape. So does nil for known columns, and for a graph.
var perEntry = must(tensor.NewDense([]int{1}, []float64{1}))

// uneven is from 0.5 to 2.5.
func uneven(shape []int, seed uint64) *tensor.Dense[float64] {
	w, rng := must(tensor.NewDense[float64](shape, nil)), rand.New(rand.NewPCG(seed, 7))
	for i := range w.Data() {
		w.Data()[i] = 0.5 + 2*rng.Float64()
	}
	return w
}

// ring joins each index to the next.
func ring(rows int) *tensor.Dense[float64] {
	g := must(tensor.NewDense[float64]([]int{rows, rows}, nil))
	for i := range rows {
		g.Data()[i*rows+(i+1)%rows], g.Data()[(i+1)%rows*rows+i] = float64(1+i%2), float64(1+i%2)
	}
	return g
}

// options fills in what depends on the shape.
func (c solverCase) options(shape []int) Options {
	o := c.o
	for _, w := range []*tensor.Tensor[float64]{&o.Weights, &o.Sigma} {
		if *w == perEntry {
			*w = uneven(shape, 1)
		}
	}
	if o.Fixed != nil {
		o.Start = synth.CP(shape, 3, 5)
	}
	if k := o.Known; k != nil {
		o.Known = []Known{{k[0].Mode, mat.NewDense(shape[k[0].Mode], 1, uneven(shape[k[0].Mode:][:1], 3).Data())}}
	}
	if g := o.Graphs; g != nil {
		o.Graphs = []Graph{{g[0].Mode, ring(shape[g[0].Mode]), g[0].Weight}}
	}
	return o
}

// admissible brings data within the domain of the case's loss.
func (c solverCase) admissible(x *tensor.Dense[float64]) {
	if mean := stat.Mean(x.Data(), nil); c.o.Loss == Bernoulli {
		for i, v := range x.Data() {
			x.Data()[i] = min(1, math.Floor(v/mean))
		}
	}
}

// tensor returns the case's data, with so many slices in the longest mode, which is mode 1.
func (c solverCase) tensor(longest int) tensor.Tensor[float64] {
	short := min(longest, 8)
	shape := map[string][]int{"matrix": {short * 3 / 4, longest}, "four": {3, longest, 4, short/2 + 1}}[c.data]
	if shape == nil {
		shape = []int{short * 3 / 4, longest, short}
	}
	x := noisy(4, shape...)
	for i, v := range x.Data() {
		if x.Data()[i] = math.Abs(v); c.data == "sparse" && i%3 == 1 {
			x.Data()[i] = 0
		}
	}
	switch c.admissible(x); c.data {
	case "holes":
		return sampled(x, 0.85, 1)
	case "thin":
		return sampled(x, 0.35, 1)
	case "sparse":
		return must(x.Sparse(tensor.UnlistedZero))
	case "ratings":
		return must(sampled(x, 0.4, 1).Sparse(tensor.UnlistedMissing))
	}
	return x
}

// outcome is a result of any kind, with its model as one list of numbers.
type outcome struct {
	Report
	numbers []float64
}

// run fits at rank 3 for so many sweeps.
func (c solverCase) run(ctx context.Context, be backend.Backend[float64], x tensor.Tensor[float64], sweeps int, change func(*Options)) (outcome, error) {
	o := c.options(x.Shape())
	if o.MaxIter, o.Tol = &sweeps, new(1e-12); change != nil {
		change(&o)
	}
	switch c.kind {
	case kindTucker:
		return flatten(Tucker(ctx, be, x, []int{3}, o))
	case kindHOPCA:
		return flatten(HOPCA(ctx, be, x, []int{3}, o))
	case kindRank1:
		return flatten(Rank1(ctx, be, x, o))
	}
	return flatten(CP(ctx, be, x, 3, o))
}

func flatten[M tensor.Model](r *Result[M], err error) (o outcome, _ error) {
	if err != nil {
		return o, err
	}
	for _, a := range factorsOf(r.Model) {
		o.numbers = append(o.numbers, entries(a)...)
	}
	if m, ok := any(r.Model).(*tensor.Tucker); ok {
		return outcome{r.Report, append(o.numbers, m.Core.Data()...)}, nil
	}
	m := any(r.Model).(*tensor.CP)
	if m.Offsets != nil {
		o.numbers = append(append(o.numbers, m.Mean), slices.Concat(m.Offsets...)...)
	}
	return outcome{r.Report, append(o.numbers, m.Weights...)}, nil
}

func sameToRounding(t *testing.T, what string, got, want outcome) {
	t.Helper()
	off := floats.Distance(got.numbers, want.numbers, 2) / max(1, floats.Norm(want.numbers, 2))
	if !(off <= 1e-8 && math.Abs(got.RelativeError-want.RelativeError) <= 1e-11*max(1, want.RelativeError)) || !slices.Equal(got.Warnings, want.Warnings) {
		t.Errorf("%s: the model is off by %.3g, with error %v and %q; want %v and %q", what, off, got.RelativeError, got.Warnings, want.RelativeError, want.Warnings)
	}
}

func bytesOf(x tensor.Tensor[float64]) int64 { return 8 * int64(ops.Product(x.Shape())) }
