package core

import (
	"context"
	"math"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// HOPCA is sparse higher-order principal component analysis, problem (28) of Xu
// 2015: a Tucker model whose columns have 2-norm ≤ 1 and are pushed towards
// orthogonality by [Options.Mu]. L1 and L1Core make it sparse. Its entries may
// have either sign unless the options say otherwise, and it is returned as solved.
func HOPCA[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], ranks []int, o Options) (*Result[*tensor.Tucker], error) {
	return fitTucker(ctx, be, x, ranks, o, kindHOPCA, func(p *tuckerProblem, start *point) solver {
		h := p.model.(*hopca)
		for _, n := range p.free {
			for _, square := range p.blocks[n].squares {
				p.blocks[n].outside = p.blocks[n].outside || square > 1+64*p.epsilon
			}
		}
		return newDescent(p.problem, start, &columnSteps{h, newAPG(p.problem)}, p.policy())
	})
}

// defaultMu times ‖X‖² is about the μ of the paper's §5.5.
const defaultMu = 0.01

// hopca is the model: Tucker, with the unit ball and the penalty
// (μ/2) Σₙ Σ_{i≠j} (aᵢᵀaⱼ)². The sum meets each pair twice, so its gradient in a
// column has the weight 2μ, which stands wherever equation (30) has μ.
type hopca struct {
	*tuckerProblem
	mu float64 // in working units

	l, lPrevious [][]float64 // of each column's share of that penalty
	g, weights   []float64
	onDevice     ops.Sums
}

func newHOPCA(p *tuckerProblem) *hopca {
	h, widest := &hopca{tuckerProblem: p, mu: defaultMu * p.norm * p.norm}, 0
	if p.Mu != nil {
		h.mu = math.Ldexp(*p.Mu, -2*p.exponent)
	}
	for _, rank := range p.coreShape {
		h.l, h.lPrevious = append(h.l, make([]float64, rank)), append(h.lPrevious, make([]float64, rank))
		widest = max(widest, rank)
	}
	h.g, h.weights, h.onDevice = make([]float64, widest*widest), make([]float64, widest), p.d.NewSums(widest)
	return h
}

func (h *hopca) coupling() (sum float64) {
	for n, rank := range h.coreShape {
		for i, v := range h.modes[n].gram {
			if i%(rank+1) != 0 {
				sum += v * v
			}
		}
	}
	return h.mu / 2 * sum
}

func (h *hopca) lipschitz(n int) (float64, error) {
	l, err := h.tuckerProblem.lipschitz(n)
	if n != h.core {
		l += 2 * h.mu * h.gramNorm(n)
	}
	return l, err
}

// step on a factor serves the stationarity alone, and does not extrapolate.
func (h *hopca) step(n int, dst, a, previous ops.Matrix, omega, l float64) {
	if n == h.core {
		h.tuckerProblem.step(n, dst, a, previous, omega, l)
		return
	}
	b, mode, rank := h.blocks[n].Block, &h.modes[n], h.coreShape[n]
	_ = h.d.Fetch(mode.staged, b.G) // as in fetchGram
	for i, v := range mode.gram {
		if i%(rank+1) != 0 {
			mode.staged[i] += 2 * h.mu * v
		}
	}
	b.G = mode.product
	h.d.Store(b.G, mode.staged)
	h.d.ProxGradient(dst, a, a, b, 0, l)
	h.fetchGram(mode.staged, dst, n)
	for j := range rank {
		h.intoBall(dst, j, mode.staged)
	}
}

// intoBall shortens column j to length 1 if it is longer, in a and in its Gram.
func (h *hopca) intoBall(a ops.Matrix, j int, gram []float64) {
	_, rank := a.Dims()
	length := math.Sqrt(gram[j*(rank+1)])
	if length <= 1 {
		return
	}
	h.d.Mix(a, j, a, h.store(h.only(j, 1/length, rank)), 0, a, j, linear)
	for k := range rank {
		gram[j*rank+k] /= length
		gram[k*rank+j] /= length
	}
}

// only returns weights that are zero but for one.
func (h *hopca) only(j int, weight float64, rank int) []float64 {
	clear(h.weights)
	h.weights[j] = weight
	return h.weights[:rank]
}

func (h *hopca) store(weights []float64) ops.Sums {
	s := h.onDevice.Slice(0, len(weights))
	h.d.Store(s, weights)
	return s
}

// columnSteps is the rule: (26) for the core, and (30) for one column after another.
type columnSteps struct {
	*hopca
	forCore *apg
}

func (r *columnSteps) update(dst ops.Matrix, n int, from history) error {
	if n == r.core {
		return r.forCore.update(dst, n, from)
	}
	b, gram := &r.blocks[n], r.modes[n].gram // which is kept that of dst
	rank, mu := b.cols, 2*r.mu
	g := r.g[:rank*rank]
	err := r.d.Fetch(g, b.G)
	r.d.Copy(dst, from.current)
	for j := range rank {
		copy(b.spectrum.g, gram)
		for k := range rank {
			b.spectrum.g[j*rank+k], b.spectrum.g[k*rank+j] = 0, 0
		}
		l := max(b.spectrum.largest(), r.negligible)
		if omega := engine.Omega(from.weight, r.lPrevious[n][j], l); omega > 0 {
			r.d.Mix(dst, j, dst, r.store(r.only(j, 1+omega, rank)), -omega, from.previous, j, linear)
			r.fetchGram(gram, dst, n)
		}
		r.l[n][j] = l

		curvature := max(g[j*rank+j]+mu*l, r.negligible)
		for k := range rank {
			r.weights[k] = -(g[j*rank+k] + mu*gram[j*rank+k]) / curvature
		}
		r.weights[j] = 1 - g[j*rank+j]/curvature
		penalty := b.Penalty
		penalty.L1 /= curvature
		r.d.Mix(dst, j, dst, r.store(r.weights[:rank]), 1/curvature, b.M, j, penalty)
		r.fetchGram(gram, dst, n)
		r.intoBall(dst, j, gram)
	}
	return err
}

func (r *columnSteps) accept(n int) {
	if r.forCore.accept(n); n != r.core {
		copy(r.lPrevious[n], r.l[n])
	}
}

func (r *columnSteps) keep(s checkpoint.State) {
	r.forCore.keep(s)
	for n, l := range r.lPrevious {
		s.In(n).Floats("lipschitz", l)
	}
}
