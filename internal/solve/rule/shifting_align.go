package rule

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// An aligner lowers ½ tr(T G Tᵀ) − tr(Tᵀ M) over the stacks of Tₖ = Pₖ·Δ·diag(aₖ), where Pₖ has orthonormal columns. That is
// the direct fitting of Kiers, ten Berge and Bro (1999). With Wₖ = diag(aₖ)·Δᵀ and Sₖ = MₖᵀMₖ, the best Pₖ is
//
//	MₖZₖ,   Zₖ = Wₖ(WₖᵀSₖWₖ)^(−½)
//
// and then Δ and the aₖ are a small CP model of the Yₖ = PₖᵀMₖ = ZₖᵀSₖ. So all but two operations are on R×R matrices.
type aligner struct {
	d      ops.Ops
	b      *problem.Block
	term   *term.Shifting
	rank   int
	floor  float64 // the share of the largest amount that stands in for a zero, which would leave Pₖ a column short
	rooter *factor.Rooter

	// Δ and then the amounts, component by component: as they are to be improved, and as they last were.
	hat, solved    []float64
	before         []float64 // the latest round
	delta, amounts []float64 // within hat

	squares    ops.Sums
	s, z, y    []float64 // a square for each slice
	vectors    []float64 // likewise: the eigenvectors of the last WₖᵀSₖWₖ
	g, u, v, w []float64 // squares
	pulls      []float64 // like the amounts
}

// newAligner begins at the amounts of a stack, and at the mean of its cosines.
func newAligner(p *problem.Problem, b *problem.Block, start ops.Matrix) *aligner {
	rank, count := b.Var.Cols, len(b.Terms.Shifting.Rows)
	size, zeros := rank*rank, func(n int) []float64 { return make([]float64, n) }
	l := &aligner{
		d: p.D, b: b, term: b.Terms.Shifting, rank: rank, floor: math.Pow(p.Data.Epsilon, 0.25), rooter: factor.NewRooter(p.Data.Epsilon, rank),
		hat: zeros(size + count*rank), squares: p.D.NewSums(count * size), s: zeros(count * size), z: zeros(count * size), y: zeros(count * size),
		g: zeros(size), u: zeros(size), v: zeros(size), w: zeros(size), pulls: zeros(count * rank),
	}
	l.delta, l.amounts = l.hat[:size], l.hat[size:]
	p.D.StackGrams(l.squares, start, b.Terms.Cuts)
	_ = p.D.Fetch(l.s, l.squares) // a failure lasts
	for k := range count {
		floats.Add(l.u, l.square(l.s, k))
		for j := range rank {
			l.column(j)[k] = math.Sqrt(l.square(l.s, k)[j*(rank+1)])
		}
	}
	for i := range l.u {
		if overlap := floats.Dot(l.column(i/rank), l.column(i%rank)); overlap > 0 {
			l.u[i] /= overlap
		} else if i/rank == i%rank {
			l.u[i] = 1
		}
	}
	if l.term.Cosines != nil {
		copy(l.u, factor.Entries(l.term.Cosines))
	}
	l.rooter.Root(l.delta, l.u, factor.Identities(rank, 1), false)
	l.solved, l.before, l.vectors = slices.Clone(l.hat), slices.Clone(l.hat), factor.Identities(rank, count)
	return l
}

func (l *aligner) square(all []float64, k int) []float64 { return all[k*len(l.g):][:len(l.g)] }

// column returns a component's amounts.
func (l *aligner) column(j int) []float64 { return l.amounts[j*len(l.term.Rows):][:len(l.term.Rows)] }

// roundBeta extrapolates from one round to the next.
const roundBeta = 0.6

// minimise sets dst to T after so many rounds.
func (l *aligner) minimise(dst, m ops.Matrix, g ops.Sums, rounds int) error {
	l.d.StackGrams(l.squares, m, l.b.Terms.Cuts)
	if err := engine.First(l.d.Fetch(l.s, l.squares), l.d.Fetch(l.g, g)); err != nil {
		return err
	}
	copy(l.before, l.hat)
	for round := range rounds {
		if round > 0 {
			l.leap(l.before, roundBeta)
		}
		floor := l.floor * floats.Max(l.amounts)
		for k := range l.term.Rows {
			l.turn(k, floor)
		}
		for range 3 {
			if l.term.Cosines == nil {
				l.solveDelta()
			}
			l.solveAmounts()
		}
	}
	for k := range l.term.Rows {
		l.weigh(k, 0)
		factor.TimesTransposed(l.square(l.s, k), l.square(l.z, k), l.w, l.rank)
	}
	l.d.Store(l.squares, l.s)
	l.d.StackProducts(dst, m, l.squares, l.b.Terms.Cuts)
	return nil
}

// weigh sets w to Wₖ. Δ is held by its columns.
func (l *aligner) weigh(k int, floor float64) {
	for j := range l.rank {
		amount := l.column(j)[k]
		if amount == 0 {
			amount = floor
		}
		for i, v := range l.delta[j*l.rank:][:l.rank] {
			l.w[j*l.rank+i] = amount * v
		}
	}
}

// turn finds Zₖ, and Yₖ by its columns.
func (l *aligner) turn(k int, floor float64) {
	n, s, z := l.rank, l.square(l.s, k), l.square(l.z, k)
	l.weigh(k, floor)
	factor.TransposedTimes(l.u, s, l.w, n)
	factor.TransposedTimes(l.v, l.w, l.u, n)
	root := l.square(l.y, k)
	l.rooter.Root(root, l.v, l.square(l.vectors, k), true)
	factor.TimesTransposed(z, l.w, root, n)
	factor.TimesTransposed(l.v, l.u, root, n)
	copy(root, l.v)
}

// solveDelta solves Δ(G ∘ AᵀA) = Σ Yₖ·diag(aₖ), and then gives Δ unit columns.
func (l *aligner) solveDelta() {
	n, lapack := l.rank, gonum.Implementation{}
	clear(l.v)
	for j := range n {
		for k, amount := range l.column(j) {
			floats.AddScaled(l.v[j*n:][:n], amount, l.square(l.y, k)[j*n:][:n])
		}
		for i := range n {
			l.u[j*n+i] = l.g[j*n+i] * floats.Dot(l.column(j), l.column(i))
		}
		// A slight pull keeps a column that has no curvature where it is.
		pull := max(1e-12*l.u[j*n+j], 1e-300)
		l.u[j*n+j] += pull
		floats.AddScaled(l.v[j*n:][:n], pull, l.delta[j*n:][:n])
	}
	if !lapack.Dpotrf(blas.Upper, n, l.u, n) {
		return
	}
	lapack.Dpotrs(blas.Upper, n, n, l.u, n, l.v, n)
	for j := range n {
		if length := floats.Norm(l.v[j*n:][:n], 2); length > 0 {
			floats.ScaleTo(l.delta[j*n:][:n], 1/length, l.v[j*n:][:n])
			floats.Scale(length, l.column(j))
		}
	}
}

// solveAmounts is HALS, with G ∘ ΔᵀΔ for its G and the diagonals of ΔᵀYₖ for its M.
func (l *aligner) solveAmounts() {
	n, count := l.rank, len(l.term.Rows)
	factor.TimesTransposed(l.u, l.delta, l.delta, n)
	floats.Mul(l.u, l.g)
	for i := range l.pulls {
		j, k := i/count, i%count
		l.pulls[i] = floats.Dot(l.delta[j*n:][:n], l.square(l.y, k)[j*n:][:n])
	}
	for step := range 3 * n {
		j := step % n
		a, curvature := l.column(j), l.u[j*n+j]
		if curvature <= l.b.Floor {
			continue
		}
		floats.ScaleTo(a, 1/curvature, l.pulls[j*count:][:count])
		for i, g := range l.u[j*n:][:n] {
			if i != j {
				floats.AddScaled(a, -g/curvature, l.column(i))
			}
		}
		l.confine(a)
	}
}

func (l *aligner) confine(amounts []float64) {
	if l.term.Amounts != term.Nonnegative {
		l.term.Amounts.Impose(mat.NewDense(len(amounts), 1, amounts))
	}
	for k, v := range amounts {
		amounts[k] = max(0, v)
	}
}

// push extrapolates, as the frame does the blocks.
func (l *aligner) push(beta float64) { l.leap(l.solved, beta) }

// leap goes on from an earlier point through the present one, which then takes that one's place.
func (l *aligner) leap(earlier []float64, beta float64) {
	for i, v := range l.hat {
		l.hat[i], earlier[i] = v+beta*(v-earlier[i]), v
	}
	for j := range l.rank {
		l.confine(l.column(j))
	}
}

func (l *aligner) restart() { copy(l.hat, l.solved) }

func (l *aligner) keep(s checkpoint.State) {
	s.Floats("aligned", l.solved)
	s.Floats("aligned hat", l.hat)
	s.Floats("aligned vectors", l.vectors)
}
