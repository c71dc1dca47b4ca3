package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

var shiftingRule = Rule{
	names:   []string{Auto},
	needs:   tiedSlices,
	handles: nonnegative | signed | bounded | fixed | tiedRows | tiedColumns | tiedSums,
	prepare: func(_ *problem.Spec, _ Settings, w *Wants) { w.Copies += 4 },
	Begin:   newShifting,
}

// The blocks of PARAFAC2, and how often a sweep goes over the first.
const (
	profiles, spectra = 0, 1
	shiftingRounds    = 2
)

// shifting fits PARAFAC2, as X ≈ DCᵀ for the stacked slices. Without a constraint on D, its step is the direct one of
// [aligner]. With one, it is ADMM, after Roald and others (2022), between D and a twin T that has PARAFAC2's form:
//
//	T ← the aligned minimiser of   ½ tr(T G Tᵀ) − ½ tr(Tᵀ(M − Λ + DG))
//	D ← the allowed minimiser of   ½ tr(D G Dᵀ) − tr(Dᵀ(Λ + TG))
//	Λ ← Λ + (T − D)G
//
// The gap is weighed by G itself, so there is no penalty to tune. An iterate that strays from its twin fits too
// well, so the last point is the one that counts, and not the lowest.
type shifting struct {
	p       *problem.Problem
	b       *problem.Block // of the profiles
	frame   *extrapolation
	reviver *reviver
	aligner *aligner

	twin, multiplier, pull ops.Matrix
	sums                   ops.Sums
	fetched                []float64
	strain                 float64 // ‖(T − D)Cᵀ‖², which is unknown until a sweep
}

func newShifting(p *problem.Problem, best *problem.Point, set Settings) Solver {
	b := p.Blocks[profiles]
	return &shifting{
		p: p, b: b, frame: newExtrapolation(p, best, set), reviver: newReviver(p, set.Rng), aligner: newAligner(p, b, best.Blocks[profiles]),
		twin: b.NewMatrix(), multiplier: b.NewMatrix(), pull: b.NewMatrix(), sums: p.D.NewSums(2), fetched: make([]float64, 2), strain: math.MaxFloat64,
	}
}

func (s *shifting) Sweep() (change float64, err error) {
	p, e := s.p, s.frame
	if !p.Blocks[spectra].Var.Fixed {
		p.Form(spectra, spectra, e.hat)
		err = e.improve(spectra, e.hat[spectra], halsPasses)
		e.push(spectra)
	}
	p.Form(profiles, profiles, e.hat)
	surcharge, errStep := s.step(e.hat[profiles], shiftingRounds)
	e.last = profiles
	e.push(profiles)
	if err = engine.First(err, errStep, e.scoreTrial(true)); err != nil {
		return 0, err
	}
	p.Assign(e.best.Blocks, e.trial.Blocks)
	e.best.Score, e.trial.Penalty = e.trial.Score, surcharge

	s.aligner.push(e.beta)
	change, restarted, stalled := e.adapt()
	revived := false
	if stalled || !restarted {
		revived, err = s.reviver.revive(e.a, e.hat, false)
	}
	if restarted || revived {
		s.aligner.restart()
		p.MoveTo(e.hat)
	}
	return change + s.strain, err
}

// step improves D in place, and returns by how much the augmented Lagrangian then exceeds the loss.
func (s *shifting) step(d ops.Matrix, rounds int) (surcharge float64, err error) {
	device, b := s.p.D, s.b
	if s.strain = 0; b.Var.Constraint == term.Unconstrained {
		return 0, s.aligner.minimise(d, b.M, rounds)
	}
	for range rounds {
		device.Product(s.pull, d, b.G)
		device.Combine(s.pull, 0.5, s.pull, 0.5, b.M, ops.Linear)
		device.Combine(s.pull, 1, s.pull, -0.5, s.multiplier, ops.Linear)
		err = engine.First(err, s.aligner.minimise(s.twin, s.pull, 1))

		device.Product(s.pull, s.twin, b.G)
		device.Combine(s.multiplier, 1, s.multiplier, 1, s.pull, ops.Linear)
		b.M, s.multiplier = s.multiplier, b.M
		err = engine.First(err, s.frame.improve(profiles, d, halsPasses/2))
		b.M, s.multiplier = s.multiplier, b.M

		device.Product(s.pull, d, b.G)
		device.Combine(s.multiplier, 1, s.multiplier, -1, s.pull, ops.Linear)
	}
	// With E = T − D, that is ‖E‖²_G − ⟨E, M − DG − Λ⟩.
	device.Combine(s.twin, 1, s.twin, -1, d, ops.Linear)
	device.Combine(s.pull, -1, s.pull, 1, b.M, ops.Linear)
	device.Combine(s.pull, 1, s.pull, -1, s.multiplier, ops.Linear)
	device.Quadratic(s.sums.Slice(1, 1), s.twin, ops.Block{G: b.Zeros(), M: s.pull})
	s.strain, err = s.squaredNorm(s.twin, err)
	return s.strain + s.fetched[1], err
}

// squaredNorm returns ‖E‖²_G, and brings the other sum along.
func (s *shifting) squaredNorm(e ops.Matrix, earlier error) (float64, error) {
	device := s.p.D
	device.Product(s.pull, e, s.b.G)
	device.Quadratic(s.sums.Slice(0, 1), e, ops.Block{G: s.b.Zeros(), M: s.pull})
	err := engine.First(earlier, device.Fetch(s.fetched, s.sums))
	return max(0, -s.fetched[0]), err
}

// Strain is that of Split.
func (s *shifting) Strain() float64 { return math.Sqrt(s.strain) }

// Unrest is that of Split: how far one more round would take D, and would leave it from its twin.
func (s *shifting) Unrest(n int, a, spare ops.Matrix) (float64, error) {
	if n != profiles || s.p.Norm == 0 {
		return s.p.Unrest(n, a, spare)
	}
	s.aligner.restart()
	s.p.D.Copy(spare, a)
	_, err := s.step(spare, 1)
	s.p.D.Combine(spare, 1, spare, -1, a, ops.Linear)
	moved, err := s.squaredNorm(spare, err)
	return (moved + s.strain) / (s.p.Norm * s.p.Norm), err
}

func (s *shifting) Keep(state checkpoint.State) {
	s.frame.keep(state)
	s.reviver.keep(state)
	s.aligner.keep(state)
	state.Scalars("strain", &s.strain)
	s.p.KeepMatrix(state, "multiplier", s.multiplier, s.b.Var.Rows*s.b.Var.Cols)
}

func (s *shifting) End() []ops.Matrix { return s.frame.end() }
