package rule

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// restrained holds an update near the block's last value, in the two ways of Lyu and
// Li: by the proximal term (λ/2)‖A − A_previous‖², and within a diminishing radius.
type restrained struct {
	p     *problem.Problem
	inner updater
	exact bool // that finds the minimiser
	set   Settings

	proximal []ops.Block // G + λI and M + λA
	lambdas  []float64
	onDevice ops.Sums
	grams    [1]ops.Sums
}

func newRestrained(p *problem.Problem, inner updater, set Settings) *restrained {
	rank := p.Blocks[0].Var.Cols
	s := &restrained{p: p, inner: inner, set: set, lambdas: make([]float64, rank), onDevice: p.D.NewSums(rank)}
	_, s.exact = inner.(als)
	for _, m := range p.NewBlocks() {
		s.proximal = append(s.proximal, ops.Block{G: p.D.NewSums(rank * rank), M: m})
	}
	return s
}

func (s *restrained) accept(n int)                { s.inner.accept(n) }
func (s *restrained) keep(state checkpoint.State) { s.inner.keep(state) }

func (s *restrained) update(dst ops.Matrix, n int, from history) error {
	site := s.p.Site(n)
	lambda := site.Weight(s.set.Proximal, 2)
	if err := s.updateWith(lambda, dst, n, from); err != nil || s.set.Radius == 0 {
		return err
	}
	k := float64(from.sweep)
	radius := site.Size(s.set.Radius * math.Pow(k, -s.set.RadiusDecay) / math.Log(k+1))
	moved, err := s.distance(n, dst, from.current)
	if err == nil && moved > radius && s.exact {
		moved, err = s.minimiseInBall(dst, n, from, lambda, moved, radius)
	}
	// The block's problem is convex, so part of a good step is good too.
	if part := radius / moved; moved > radius {
		s.p.D.Combine(dst, part, dst, 1-part, from.current, s.p.Blocks[n].Terms.Fused.Constraint())
	}
	return err
}

func (s *restrained) updateWith(lambda float64, dst ops.Matrix, n int, from history) error {
	d, b, near := s.p.D, s.p.Blocks[n], s.proximal[n]
	plain := b.Formed
	for j := range s.lambdas {
		s.lambdas[j] = lambda
	}
	d.Store(s.onDevice, s.lambdas)
	s.grams[0] = plain.G
	d.Hadamard(near.G, s.grams[:], -1, s.onDevice)
	d.Combine(near.M, 1, plain.M, lambda, from.current, ops.Linear)
	b.G, b.M = near.G, near.M
	err := s.inner.update(dst, n, from)
	b.Formed = plain
	return err
}

func (s *restrained) distance(n int, a, b ops.Matrix) (float64, error) {
	difference := s.proximal[n].M
	s.p.D.Combine(difference, 1, a, -1, b, ops.Linear)
	s.p.D.ColumnNorms(s.p.Blocks[n].Norms, difference)
	err := s.p.Fetch()
	return math.Sqrt(floats.Sum(s.p.Blocks[n].Squares)), err
}

// minimiseInBall finds the multiplier of the radius, which acts as more proximal
// term. The inverse of the distance moved is nearly linear in it, so secants serve,
// within the bracket that they find.
func (s *restrained) minimiseInBall(dst ops.Matrix, n int, from history, lambda, moved, radius float64) (float64, error) {
	l, err := s.p.Blocks[n].Lipschitz()
	lo, hi, old, oldGap := lambda, math.Inf(1), lambda, radius/moved-1
	lambda += l * (moved/radius - 1) / float64(len(s.lambdas))
	for range 40 {
		if err == nil {
			err = s.updateWith(lambda, dst, n, from)
		}
		if err == nil {
			moved, err = s.distance(n, dst, from.current)
		}
		gap := radius/moved - 1
		if err != nil || !(math.Abs(gap) > math.Sqrt(s.p.Data.Epsilon)) || moved == 0 {
			break
		}
		if gap < 0 {
			lo = lambda
		} else {
			hi = lambda
		}
		next := lambda - gap*(lambda-old)/(gap-oldGap)
		if !(next > lo && next < hi) {
			next = min((lo+hi)/2, 4*lambda)
		}
		old, oldGap, lambda = lambda, gap, next
	}
	return moved, err
}
