package model_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// Under least squares, with weights that are a product over the modes, the quadratics of these formers are exact.
// So what they work out for a new point must be what a pass over the data finds there.

var shape = []int{7, 5, 6}

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

// A bench is a problem at a random point.
type bench struct {
	*problem.Problem
	at  problem.Point
	rng *rand.Rand
}

func (b *bench) draw(rows, cols int) *mat.Dense {
	return synth.Factor(b.rng, rows, cols, (*rand.Rand).Float64)
}

// move gives a block another value, of which the problem is not told, and returns the old one.
func (b *bench) move(n int) (old ops.Matrix) {
	old, b.at.Blocks[n] = b.at.Blocks[n], b.Blocks[n].NewMatrix()
	b.D.Upload(b.at.Blocks[n], b.draw(old.Dims()).RawMatrix().Data)
	return old
}

func (b *bench) m(n int) []float64 {
	return must(b.Blocks[n].Download(b.Blocks[n].M)).RawMatrix().Data
}

func (b *bench) loss() float64 {
	must(0, b.Evaluate(&b.at, false))
	return b.at.Loss
}

func withBench(t *testing.T, m problem.Model, ranks []int, more []problem.Variable, use func(*bench)) {
	b, spec := &bench{rng: rand.New(rand.NewPCG(1, 1))}, &problem.Spec{Curvature: problem.ByRows}
	x, weights := must(tensor.NewDense(shape, b.draw(ops.Product(shape), 1).RawMatrix().Data)), &tensor.CP{}
	for n, rows := range shape {
		spec.Vars, weights.Factors = append(spec.Vars, problem.Variable{Mode: n, Rows: rows, Cols: ranks[n]}), append(weights.Factors, b.draw(rows, 1))
	}
	data := must(observed.Weighed(t.Context(), x, must(weigh.New(must(tensor.Reconstruct[float64](weights)), nil, shape))))
	must(0, data.Survey(t.Context(), true))
	spec.Vars, spec.Data = append(spec.Vars, more...), []problem.DataTerm{{Data: data, Loss: must(loss.Parse("ls")), Model: m}}
	var start []*mat.Dense
	for n, v := range spec.Vars {
		spec.Vars[n].Constraint, spec.Data[0].Vars, start = term.Unconstrained, append(spec.Data[0].Vars, n), append(start, b.draw(v.Rows, v.Cols))
	}
	must(0, must(cpu.New[float64]("", 1)).Run(ops.Job{}, func(d ops.Device[float64]) error {
		b.Problem = must(problem.New(spec, d))
		b.at.Blocks = b.NewBlocks()
		b.Place(b.at.Blocks, start)
		b.MoveTo(b.at.Blocks)
		use(b)
		return nil
	}))
}

func TestAFactorFollowsTheCore(t *testing.T) {
	const core = 3
	withBench(t, model.Tucker{}, []int{3, 2, 4}, []problem.Variable{{Mode: problem.Core, Rows: 24, Cols: 1}}, func(b *bench) {
		f, along, sums := b.Parts[0].Former.(*model.CurvedTucker), b.D.NewSums(2), make([]float64, 2)
		for n := range shape { // which finds the weights
			b.Form(n, n, b.at.Blocks)
		}
		for n := range shape {
			b.Form(n, n, b.at.Blocks)
			f.FormCore(b.at.Blocks)
			before := b.loss()
			f.Follow(n, b.at.Blocks, b.move(core), 1, along)
			followed, old := b.m(n), b.move(n)
			f.Moved(n, b.at.Blocks[n], old, 1, along)
			if must(0, b.D.Fetch(sums, along)); !scalar.EqualWithinRel(before+sums[0]+sums[1]/2, b.loss(), 1e-10) {
				t.Errorf("mode %d: from %v, the slope and curvature %v do not lead to %v", n, before, sums, b.loss())
			}
			b.at.Blocks[n] = old
			if b.Form(n, n, b.at.Blocks); !floats.EqualApprox(followed, b.m(n), 1e-10) {
				t.Errorf("mode %d: got %v, want %v", n, followed, b.m(n))
			}
		}
	})
}

func TestAFactorAndItsOffsetsFollowEachOther(t *testing.T) {
	var offsets []problem.Variable
	for n, rows := range shape {
		offsets = append(offsets, problem.Variable{Mode: n, Rows: rows, Cols: 1, Offset: true})
	}
	withBench(t, model.Offsets{}, []int{3, 3, 3}, offsets, func(b *bench) {
		for n := range shape {
			own := len(shape) + n
			b.Form(n, n, b.at.Blocks)
			b.move(n)
			b.move(own)
			b.Parts[0].Former.(*model.Joint).Follow(n, b.at.Blocks)
			followed := map[int][]float64{n: b.m(n), own: b.m(own)}
			b.MoveTo(b.at.Blocks)
			for k, got := range followed {
				if b.Form(k, k, b.at.Blocks); !floats.EqualApprox(got, b.m(k), 1e-10) {
					t.Errorf("block %d: got %v, want %v", k, got, b.m(k))
				}
			}
		}
	})
}
