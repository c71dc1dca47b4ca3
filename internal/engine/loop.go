// Package engine is block coordinate descent with the model left out: when to
// stop, which block comes next, and how far to extrapolate. The factorizations,
// the regressions and a caller's own problem in core/bcd all run on it.
package engine

import (
	"context"
	"math"
	"time"
)

// Status says why a solver stopped.
type Status string

// The reasons to stop.
const (
	Converged     Status = "converged"
	TargetReached Status = "target_reached"
	MaxIter       Status = "max_iter"
	MaxTime       Status = "max_time"
	Interrupted   Status = "interrupted"
)

// CutShort reports whether the clock or the user stopped it, and so at no point that another run would repeat.
func CutShort(s Status) bool { return s == Interrupted || s == MaxTime }

// A Solver is what the loop runs.
type Solver interface {
	// Observe is called at the start and after each sweep. It returns the
	// objective, and any reason of the solver's own to stop.
	Observe(iteration int) (objective float64, stop Status, err error)
	// Sweep returns how far it moved the objective, up or down.
	Sweep() (change float64, err error)
}

// Limits end a run. A Tol or a MaxTime of zero is none.
type Limits struct {
	Tol     float64
	MaxIter int
	MaxTime time.Duration
	Began   time.Time
	// Any, unless it is nil, has several processes agree on the time and the context.
	Any func(bool) bool
	// From is where a run that is resumed had got to.
	From Position
	// Between, unless it is nil, has the last word on the reason to stop, if any, before each sweep.
	Between func(Position, Status) (Status, error)
}

// Position is the loop's own state, before it observes.
type Position struct {
	Iterations int
	Calm       int     // how many sweeps running have met the tolerance, but for the last
	Change     float64 // in the last
}

func (l Limits) any(holds bool) bool {
	if l.Any == nil {
		return holds
	}
	return l.Any(holds)
}

// calmSweeps in a row must meet the tolerance.
const calmSweeps = 3

// Run sweeps until there is a reason to stop. It is the only such loop.
func Run(ctx context.Context, s Solver, l Limits) (iterations int, status Status, err error) {
	for at := l.From; ; at.Iterations++ {
		objective, status, err := s.Observe(at.Iterations)
		if err != nil {
			return at.Iterations, "", err
		}
		calm := 0
		if at.Iterations > 0 && at.Change <= l.Tol*math.Abs(objective) {
			calm = at.Calm + 1
		}
		switch {
		case status != "":
		case l.Tol > 0 && calm >= calmSweeps:
			status = Converged
		case at.Iterations >= l.MaxIter:
			status = MaxIter
		case l.MaxTime > 0 && l.any(time.Since(l.Began) >= l.MaxTime):
			status = MaxTime
		case l.any(ctx.Err() != nil): // the model so far is the result
			status = Interrupted
		}
		if l.Between != nil {
			status, err = l.Between(at, status)
		}
		if at.Calm = calm; status == "" && err == nil {
			at.Change, err = s.Sweep()
		}
		if status != "" || err != nil {
			return at.Iterations, status, err
		}
	}
}

// NewLimits checks a caller's limits, of which nil ones take the defaults.
func NewLimits(tol *float64, maxIter *int, maxTime time.Duration, defaults Limits) (Limits, error) {
	l := defaults
	if tol != nil {
		l.Tol = *tol
	}
	if maxIter != nil {
		l.MaxIter = *maxIter
	}
	l.MaxTime, l.Began = maxTime, time.Now()
	return l, First(AtLeastZero("`Options.Tol`", l.Tol), AtLeastZero("`Options.MaxIter`", float64(l.MaxIter)), AtLeastZero("`Options.MaxTime`", maxTime.Seconds()))
}
