// Package rule has the ways to improve a point. Each says which traits of a problem it can handle, and
// refuses all others. Most are an update of one block in one of two frames: descent, whose objective
// never rises, and extrapolation, which keeps the best point aside.
package rule

import (
	"math/rand/v2"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/start"
)

// Auto is the name of the fastest rule that there is for a problem.
const Auto = "auto"

// all lists the rules. A name stands for the first that has it and takes the problem. Where none is
// called auto, hals stands in if it can, and else the first that takes it at all.
func all() []Rule {
	return []Rule{
		extrapolatedHALSRule,
		momentumRule,
		tuckerRule,
		hopcaRule,
		newtonRule,
		positiveNewtonRule,
		shiftingRule,
		apgRule,
		halsRule,
		rriRule,
		alsRule,
		multiplicativeRule,
		apportionRule,
		columnStepsRule,
		rankOneRule,
	}
}

// A Rule is one or several named methods.
type Rule struct {
	names []string
	// It takes a problem that has all the traits that it needs, and otherwise only those that it handles.
	needs, handles traits
	// drafts, which may be nil, says whether it comes most of the way on cheaper stand-ins for the data.
	drafts func(*problem.Spec) bool
	// prepare, which may be nil, says what it wants, and may cap variables.
	prepare func(*problem.Spec, Settings, *Wants)
	// Begin returns a solver that improves a point in place. That is scored, and is the point last measured.
	Begin func(p *problem.Problem, best *problem.Point, s Settings) Solver
}

// Settings are the user's.
type Settings struct {
	Method string
	Order  engine.Order
	// RankOne asks for a singular value and its unit vectors.
	RankOne bool
	// These are those of core.Options.
	Proximal, Radius, RadiusDecay float64

	// The rest are set for each run.
	Seed uint64
	Rng  *rand.Rand
	Tol  float64
	Pace Pace
	// Large says that the data is large enough to have drafts.
	Large bool
}

// A Pace is what a solver has learnt on a draft, for the next stage. The zero Pace is a fresh start's.
type Pace struct {
	beta, betaMax float64
	taut          bool
	// Landing says that the draft was compressed, so that the point is one easy step from where it belongs.
	Landing bool
	// Searched says that no swap would help where it came to rest.
	Searched bool
}

// A Paced is a Solver that has one.
type Paced interface{ Pace() Pace }

// A Lander is a Solver whose sweeps may also search. Land is a last one that does not.
type Lander interface{ Land() error }

// Wants are what a rule asks of the fit around it.
type Wants struct {
	Start start.Wants
	// RowGrams says that it gives each row the G of its own observed entries.
	RowGrams bool
	// Unfilled has its first sweep see zeros in the holes, and not the start's values.
	Unfilled bool
	// Copies is how many matrices like each variable it may hold.
	Copies float64
	// Columns is how many more of each factor it holds if the fit is Large.
	Columns float64
}

// Drafts is that of the rule.
func (r Rule) Drafts(spec *problem.Spec) bool { return r.drafts != nil && r.drafts(spec) }

// Prepare takes a Spec whose data has been surveyed.
func (r Rule) Prepare(spec *problem.Spec, s Settings) Wants {
	w := Wants{Copies: 7, Start: start.Wants{Rotated: s.Method == Auto}}
	if spec.Any(problem.General) {
		w.Copies = 13
	} else if s.Method == Auto && s.Order != engine.Greedy && spec.AllScalable() {
		w.Copies = 5
	}
	if r.prepare != nil {
		r.prepare(spec, s, &w)
	}
	return w
}

// A Solver is a rule at work.
type Solver interface {
	// Sweep takes a step for each block, and returns how far it moved the objective, up or down.
	Sweep() (change float64, err error)
	// Keep lists what it remembers between sweeps, besides the best point. Once restored, it
	// tells the problem where it is.
	Keep(checkpoint.State)
	// End gives up its room, but for some matrices like the blocks to work in.
	End() (spare []ops.Matrix)
}

// A SelfJudge is a Solver with a test of convergence of its own.
type SelfJudge interface{ Converged() bool }

// A Split is a Solver whose point has a twin, and meets all its constraints only once the two agree.
type Split interface {
	// Strain returns the norm of the difference of their models.
	Strain() float64
	// Unrest stands in for the problem's.
	Unrest(n int, a, spare ops.Matrix) (float64, error)
}

// Names lists the methods, the default first.
func Names() (names []string) {
	for _, r := range all() {
		for _, name := range r.names {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}
