package rule

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

var columnStepsRule = Rule{
	names: []string{Auto, "apg", "pgd"},
	needs: tiedGram | movingCore, handles: usual&^bounded | signed | greedy,
	prepare: preferSingular,
	Begin: func(p *problem.Problem, best *problem.Point, s Settings) Solver {
		return newDescent(p, best, newColumnSteps(p), s.policy(), s)
	},
}

// columnSteps is sparse higher-order PCA in Xu 2015: equation (26) for the core, and (30) for one
// column of a factor after another. Its term.Orthogonality has 2μ wherever (30) has μ.
type columnSteps struct {
	p       *problem.Problem
	forCore *apg

	l, lPrevious [][]float64 // by factor, of each column's share of that penalty
	g, gram      []float64
	weights      []float64
	onDevice     ops.Sums
}

func newColumnSteps(p *problem.Problem) *columnSteps {
	r, widest := &columnSteps{p: p, forCore: newAPG(p)}, 0
	for _, b := range p.Blocks[:len(p.Data.Shape)] {
		r.l, r.lPrevious = append(r.l, make([]float64, b.Var.Cols)), append(r.lPrevious, make([]float64, b.Var.Cols))
		widest, b.Outside = max(widest, b.Var.Cols), !b.Var.Fixed && slices.Max(b.Squares) > 1+64*p.Data.Epsilon
	}
	r.g, r.gram = make([]float64, widest*widest), make([]float64, widest*widest)
	r.weights, r.onDevice = make([]float64, widest), p.D.NewSums(widest)
	return r
}

func (r *columnSteps) update(dst ops.Matrix, n int, from history) error {
	d, b, least := r.p.D, r.p.Blocks[n], r.p.Data.Negligible
	if b.Var.Mode == problem.Core {
		return r.forCore.update(dst, n, from)
	}
	rank, mu := b.Var.Cols, b.Terms.OfGram.Curvature(1)
	g, gram := r.g[:rank*rank], r.gram[:rank*rank] // gram is kept that of dst
	err := engine.First(d.Fetch(g, b.G), d.Fetch(gram, b.DeviceGram))
	renew := func() {
		b.FormGram(dst)
		err = engine.First(err, d.Fetch(gram, b.DeviceGram))
	}
	d.Copy(dst, from.current)
	for j := range rank {
		copy(b.Spectrum.G, gram)
		for k := range rank {
			b.Spectrum.G[j*rank+k], b.Spectrum.G[k*rank+j] = 0, 0
		}
		l := max(b.Spectrum.Largest(), least)
		if omega := engine.Omega(from.weight, r.lPrevious[n][j], l); omega > 0 {
			d.Mix(dst, j, dst, r.store(r.only(j, 1+omega, rank)), -omega, from.previous, j, ops.Linear)
			renew()
		}
		r.l[n][j] = l

		curvature := max(g[j*rank+j]+mu*l, least)
		for k := range rank {
			r.weights[k] = -(g[j*rank+k] + mu*gram[j*rank+k]) / curvature
		}
		r.weights[j] = 1 - g[j*rank+j]/curvature
		penalty := b.Terms.Fused
		penalty.L1 /= curvature
		d.Mix(dst, j, dst, r.store(r.weights[:rank]), 1/curvature, b.M, j, penalty)
		renew()
		r.intoBall(dst, j, gram)
	}
	return err
}

// intoBall shortens column j to length 1 if it is longer, in a and in its Gram.
func (r *columnSteps) intoBall(a ops.Matrix, j int, gram []float64) {
	_, rank := a.Dims()
	length := math.Sqrt(gram[j*(rank+1)])
	if length <= 1 {
		return
	}
	r.p.D.Mix(a, j, a, r.store(r.only(j, 1/length, rank)), 0, a, j, ops.Linear)
	for k := range rank {
		gram[j*rank+k] /= length
		gram[k*rank+j] /= length
	}
}

// only returns weights that are zero but for one.
func (r *columnSteps) only(j int, weight float64, rank int) []float64 {
	clear(r.weights)
	r.weights[j] = weight
	return r.weights[:rank]
}

func (r *columnSteps) store(weights []float64) ops.Sums {
	s := r.onDevice.Slice(0, len(weights))
	r.p.D.Store(s, weights)
	return s
}

func (r *columnSteps) accept(n int) {
	if r.forCore.accept(n); n < len(r.l) {
		copy(r.lPrevious[n], r.l[n])
	}
}

func (r *columnSteps) keep(s checkpoint.State) {
	r.forCore.keep(s)
	for n, l := range r.lPrevious {
		s.In(n).Floats("lipschitz", l)
	}
}
