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
	handles: nonnegative | signed | bounded | fixed | tiedRows | tiedColumns | tiedSums | tiedNeighbours,
	prepare: func(_ *problem.Spec, _ Settings, w *Wants) { w.Copies += 4 },
	Begin:   newShifting,
}

const (
	profiles, spectra = 0, 1 // the blocks of PARAFAC2
	shiftingRounds    = 2    // a sweep goes over the first so often
	// The first sweeps bring a start to PARAFAC2's form, and to go on in that direction would overshoot.
	formingSweeps = 2
)

// ADMM's penalty is W = ρ(G + stiffening·diag G). With G alone it diverges once a spare component makes that nearly
// singular. ρ grows whenever a sweep loses although it was hardly extrapolated.
const (
	stiffening                   = 0.5
	firstRho, rhoGrowth, mostRho = 0.5, 1.3, 100
	slightBeta                   = 0.2
)

// shifting fits PARAFAC2, as X ≈ DCᵀ for the stacked slices. Without a constraint or a penalty on D, its step is the direct one of
// [aligner]. With one, it is ADMM, after Roald and others (2022), between D and a twin T that has PARAFAC2's form:
//
//	T ← the aligned minimiser of   ½ tr(T (G + W) Tᵀ) − tr(Tᵀ(M − Λ + DW))
//	D ← the allowed minimiser of   ½ tr(D W Dᵀ) − tr(Dᵀ(Λ + TW))
//	Λ ← Λ + (T − D)W
//
// An iterate that strays from its twin fits too well, so the last point is the one that counts, and not the lowest.
type shifting struct {
	p       *problem.Problem
	b       *problem.Block // of the profiles
	frame   *extrapolation
	reviver *reviver
	aligner *aligner

	twin, multiplier, pull ops.Matrix
	sums, metric, both     ops.Sums  // the second is W, and the third G + W
	g, w                   []float64 // on the host
	curvatures             []float64 // the diagonal of the G behind W
	rho                    float64
	fetched                []float64
	strain                 float64 // ‖(T − D)Cᵀ‖², which is unknown until a sweep
}

func newShifting(p *problem.Problem, best *problem.Point, set Settings) Solver {
	b, frame := p.Blocks[profiles], newExtrapolation(p, best, set)
	frame.plain = formingSweeps
	return &shifting{
		p: p, b: b, frame: frame, reviver: newReviver(p, set.Rng), aligner: newAligner(p, b, best.Blocks[profiles]),
		twin: b.NewMatrix(), multiplier: b.NewMatrix(), pull: b.NewMatrix(), metric: p.D.NewSums(b.G.Len), both: p.D.NewSums(b.G.Len),
		g: make([]float64, b.G.Len), w: make([]float64, b.G.Len), curvatures: make([]float64, b.Var.Cols), rho: firstRho,
		sums: p.D.NewSums(2), fetched: make([]float64, 2), strain: math.MaxFloat64,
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
	rounds := shiftingRounds
	if s.b.Terms.Set != nil { // a shape, which holds D further from its twin
		rounds++
	}
	err = engine.First(err, s.step(e.hat[profiles], rounds))
	e.last = profiles
	e.push(profiles)
	errScore := e.scoreTrial(true)
	surcharge, errSums := s.settle()
	if err = engine.First(err, errScore, errSums); err != nil {
		return 0, err
	}
	p.Assign(e.best.Blocks, e.trial.Blocks)
	e.best.Score, e.trial.Penalty = e.trial.Score, e.trial.Penalty+surcharge

	s.aligner.push(e.stride())
	change, restarted, stalled := e.adapt()
	if restarted && e.beta < slightBeta {
		s.rho = min(mostRho, rhoGrowth*s.rho)
	}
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

// direct reports whether D needs no twin.
func (s *shifting) direct() bool {
	return s.b.Var.Constraint == term.Unconstrained && s.b.Terms.Smooth == nil
}

// step improves D in place, and leaves on the device the sums that settle takes.
func (s *shifting) step(d ops.Matrix, rounds int) (err error) {
	device, b, g := s.p.D, s.b, s.b.G
	if s.direct() {
		return s.aligner.minimise(d, b.M, g, rounds)
	} else if s.frame.sweeps == 0 {
		err = device.Fetch(s.g, g)
	}
	s.renewMetric()
	device.CombineSums(s.both, 1, g, 1, s.metric)
	for range rounds {
		device.Product(s.pull, d, s.metric)
		device.Combine(s.pull, 1, s.pull, 1, b.M, ops.Linear)
		device.Combine(s.pull, 1, s.pull, -1, s.multiplier, ops.Linear)
		err = engine.First(err, s.aligner.minimise(s.twin, s.pull, s.both, 1))

		device.Product(s.pull, s.twin, s.metric)
		device.Combine(s.multiplier, 1, s.multiplier, 1, s.pull, ops.Linear)
		b.G, b.M, s.multiplier = s.metric, s.multiplier, b.M
		err = engine.First(err, s.frame.improve(profiles, d, halsPasses/2))
		b.G, b.M, s.multiplier = g, s.multiplier, b.M

		device.Product(s.pull, d, s.metric)
		device.Combine(s.multiplier, 1, s.multiplier, -1, s.pull, ops.Linear)
	}
	// With E = T − D, the augmented Lagrangian exceeds the loss by ½‖E‖²_G + ½‖E‖²_W − ⟨E, M − DG − Λ⟩.
	device.Combine(s.twin, 1, s.twin, -1, d, ops.Linear)
	device.Product(s.pull, d, g)
	device.Combine(s.pull, -1, s.pull, 1, b.M, ops.Linear)
	device.Combine(s.pull, 1, s.pull, -1, s.multiplier, ops.Linear)
	device.Quadratic(s.sums.Slice(1, 1), s.twin, ops.Block{G: s.metric, M: s.pull})
	s.measure(s.twin)
	return err
}

// renewMetric makes W from the G that was last fetched. Any W will do, and that of the sweep before spares a wait.
func (s *shifting) renewMetric() {
	device, rank := s.p.D, s.b.Var.Cols
	// A multiplier that outlived its column's curvature would throw that column far away.
	for j, before := range s.curvatures {
		s.curvatures[j], s.w[j] = s.g[j*(rank+1)], 1
		if s.curvatures[j] < before {
			s.w[j] = s.curvatures[j] / before
		}
	}
	device.Store(s.metric.Slice(0, rank), s.w[:rank])
	device.ScaleColumns(s.multiplier, s.multiplier, s.metric.Slice(0, rank))
	for i, v := range s.g {
		if s.w[i] = s.rho * v; i%(rank+1) == 0 {
			s.w[i] *= 1 + stiffening
		}
	}
	device.Store(s.metric, s.w)
}

// measure puts −‖E‖²_G in the first of the sums.
func (s *shifting) measure(e ops.Matrix) {
	s.p.D.Product(s.pull, e, s.b.G)
	s.p.D.Quadratic(s.sums.Slice(0, 1), e, ops.Block{G: s.b.Zeros(), M: s.pull})
}

// settle fetches what a step has left, and returns by how much the augmented Lagrangian exceeds the loss.
func (s *shifting) settle() (surcharge float64, err error) {
	if s.strain = 0; s.direct() {
		return 0, nil
	}
	err = engine.First(s.p.D.Fetch(s.fetched, s.sums), s.p.D.Fetch(s.g, s.b.G))
	s.strain = max(0, -s.fetched[0])
	return s.strain/2 + s.fetched[1], err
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
	err := s.step(spare, 1)
	_, errSums := s.settle()
	s.p.D.Combine(spare, 1, spare, -1, a, ops.Linear)
	s.measure(spare)
	err = engine.First(err, errSums, s.p.D.Fetch(s.fetched, s.sums))
	return (max(0, -s.fetched[0]) + s.strain) / (s.p.Norm * s.p.Norm), err
}

func (s *shifting) Keep(state checkpoint.State) {
	s.frame.keep(state)
	s.reviver.keep(state)
	s.aligner.keep(state)
	state.Floats("curvatures", s.curvatures)
	state.Floats("last gram", s.g)
	state.Scalars("split", &s.strain, &s.rho)
	s.p.KeepMatrix(state, "multiplier", s.multiplier, s.b.Var.Rows*s.b.Var.Cols)
}

func (s *shifting) End() []ops.Matrix { return s.frame.end() }
