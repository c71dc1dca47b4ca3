package rank

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// AutoTucker is [core.Tucker] with small ranks whose fit reaches o.TargetError: lowering any one of them by 1
// gave a fit that did not. It returns the fit that core.Tucker gives for those ranks, with as many starts as its report
// lists, and an error if no ranks will do.
//
// MaxTime and Elapsed cover the whole search. If that time or ctx ends, it returns the smallest model that has
// reached the target or else the nearest, with a warning. It takes no Start and no checkpoint.
func AutoTucker[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], o core.Options) (*core.Result[*tensor.Tucker], error) {
	switch {
	case o.TargetError == 0:
		return nil, &OptionError{errors.New("to choose the ranks, say what relative error is good enough, as in `Options.TargetError = 0.1`")}
	case o.Start != nil || o.Fixed != nil:
		return nil, &OptionError{errors.New("a given start has its own ranks: give those, or leave out the start")}
	case o.Checkpoint != "" || o.Resume != "":
		return nil, &OptionError{errors.New("a search for ranks keeps no checkpoint: search without one, or give the ranks")}
	case o.MaxIter != nil && *o.MaxIter == 0:
		return nil, &OptionError{errors.New("ranks are chosen by fitting them, so `Options.MaxIter` must be 1 or more")}
	}
	s := &search[T]{ctx: ctx, be: be, x: x, o: o, began: time.Now()}
	if err := s.run(); err != nil {
		return nil, err
	}
	r := s.best
	switch r.Elapsed = time.Since(s.began); {
	case !s.reaches(r):
		r.Status = s.cut
		r.Warnings = append(r.Warnings, "the search for ranks was cut short before any reached `Options.TargetError`")
	case s.cut != "":
		r.Warnings = append(r.Warnings, "the search for ranks was cut short, so smaller ones may reach `Options.TargetError` too")
	case s.unfinished:
		r.Warnings = append(r.Warnings, "a fit with a smaller core ran out of sweeps, so a higher `Options.MaxIter` may give smaller ranks")
	}
	return r, nil
}

// A search is the fits that AutoTucker tries.
type search[T tensor.Float] struct {
	ctx   context.Context
	be    backend.Backend[T]
	x     tensor.Tensor[T]
	o     core.Options
	began time.Time

	best       *core.Result[*tensor.Tucker] // the last to reach the target, or else the nearest
	missed     map[string]miss              // by their ranks
	cut        core.Status                  // why a fit was cut short, if one was
	unfinished bool                         // ranks just below the best's missed for lack of sweeps
}

// A miss is how a fit ended that did not reach the target.
type miss struct {
	status        core.Status
	relativeError float64
	starts        int
}

// run guesses the ranks, grows them until they reach the target, and then takes back what it can.
func (s *search[T]) run() error {
	s.missed = map[string]miss{}
	if reached, err := s.try([]int{1}); reached || err != nil || s.cut != "" { // which also checks the data and the options
		return err
	} else if err := s.checkSigns(); err != nil {
		return err
	}
	low, err := s.guess()
	if err != nil {
		return err
	}
	high := low
	for growth := 1.1; s.cut == ""; growth = min(2, growth*growth) {
		if reached, err := s.try(high); err != nil {
			return err
		} else if reached {
			return s.shrink(low, high)
		}
		if low, high = high, s.grown(high, growth); slices.Equal(low, high) && s.cut == "" {
			return s.unreachable(high)
		}
	}
	return nil
}

// shrink takes ranks that reach the target, and the last that did not.
func (s *search[T]) shrink(low, high []int) error {
	err := s.bisect(low, high)
	holes := slab.Summary(s.ctx, s.x).Missing > 0
	for from := (*core.Result[*tensor.Tucker])(nil); from != s.best && err == nil && s.cut == ""; {
		if from = s.best; holes {
			err = s.trim()
		}
		if err == nil {
			err = s.descend()
		}
	}
	return err
}

func (s *search[T]) bisect(low, high []int) error {
	for s.cut == "" {
		middle := make([]int, len(high))
		for n := range middle {
			middle[n] = (low[n] + high[n]) / 2
		}
		if slices.Equal(middle, low) {
			break
		} else if reached, err := s.try(useful(middle)); err != nil {
			return err
		} else if reached {
			high = middle
		} else {
			low = middle
		}
	}
	return nil
}

// descend lowers each mode's rank in turn, until none can be.
func (s *search[T]) descend() error {
	order := len(s.x.Shape())
	for n, stuck := 0, 0; stuck < order && s.cut == ""; n = (n + 1) % order {
		lower := s.best.Model.Core.Shape()
		if lower[n], stuck = lower[n]-1, stuck+1; lower[n] == 0 {
			continue
		}
		reached, err := s.tryHard(useful(lower))
		if err != nil {
			return err
		} else if reached {
			stuck = 0
		}
		s.unfinished = !reached && (s.unfinished || s.missed[words.Shape(useful(lower))].status == core.MaxIter)
	}
	return nil
}

// try fits some ranks as the caller asks, unless they have missed before.
func (s *search[T]) try(ranks []int) (reached bool, err error) {
	if _, known := s.missed[words.Shape(ranks)]; known {
		return false, nil
	}
	return s.judge(s.fit(ranks, s.o))
}

// A fit that misses the target by so many times may be in a poor minimum.
const wideMiss = 1.2

// tryHard gives a wide miss more starts.
func (s *search[T]) tryHard(ranks []int) (reached bool, err error) {
	reached, err = s.try(ranks)
	o, last := s.o, s.missed[words.Shape(ranks)]
	if reached || err != nil || s.cut != "" || max(o.Starts, last.starts) >= enoughStarts || last.relativeError < wideMiss*o.TargetError {
		return reached, err
	}
	o.Starts = enoughStarts
	return s.judge(s.fit(ranks, o))
}

// judge keeps a fit, if it is the best.
func (s *search[T]) judge(r *core.Result[*tensor.Tucker], err error) (reached bool, _ error) {
	if err != nil {
		return false, err
	}
	if reached = s.reaches(r); !reached {
		s.missed[words.Shape(r.Model.Core.Shape())] = miss{r.Status, r.RelativeError, len(r.Starts)}
	}
	if reached || s.best == nil || r.RelativeError < s.best.RelativeError {
		s.best = r
	}
	return reached, nil
}

func (s *search[T]) reaches(r *core.Result[*tensor.Tucker]) bool {
	return r.RelativeError <= s.o.TargetError
}

// fit has the time that is left. Only its status says that there is none, since processes that share it agree on that.
func (s *search[T]) fit(ranks []int, o core.Options) (*core.Result[*tensor.Tucker], error) {
	if o.MaxTime = s.o.MaxTime; o.MaxTime > 0 {
		o.MaxTime = max(1, o.MaxTime-time.Since(s.began))
	}
	r, err := core.Tucker(s.ctx, s.be, s.x, ranks, o)
	if err != nil && s.best != nil {
		return nil, fmt.Errorf("trying the ranks %s: %w", words.Shape(ranks), err)
	} else if err == nil && (r.Status == core.MaxTime || r.Status == core.Interrupted) {
		s.cut = r.Status
	}
	return r, err
}

// smallCore is a number of entries that a core may have, however few the data stores.
const smallCore = 1 << 12

// grown returns ranks that are so many times higher, as far as the modes' lengths allow and the core stays no larger than the data.
func (s *search[T]) grown(ranks []int, growth float64) []int {
	higher, shape, most := slices.Clone(ranks), s.x.Shape(), max(smallCore, holdout.Observed(s.x))
	for moved := true; moved; {
		moved = false
		for n, rank := range higher {
			if rank < shape[n] && float64(rank) < growth*float64(ranks[n]) && slab.Size(higher)/float64(rank)*float64(rank+1) <= most {
				higher[n], moved = rank+1, true
			}
		}
	}
	return useful(higher)
}

// useful lowers a rank that is above the product of the others, which is all that the core can make use of.
func useful(ranks []int) []int {
	lowered := slices.Clone(ranks)
	for n, rank := range ranks {
		lowered[n] = int(min(float64(rank), slab.Size(ranks)/float64(rank)))
	}
	return lowered
}

func (s *search[T]) unreachable(highest []int) error {
	advice := "raise it, or loosen the constraints and penalties"
	if s.missed[words.Shape(highest)].status == core.MaxIter {
		advice = "raise it, or `Options.MaxIter`"
	}
	return fmt.Errorf("no ranks up to %s reach `Options.TargetError = %v`, and the least error was %.3g: %s", words.Shape(highest), s.o.TargetError, s.best.RelativeError, advice)
}

// checkSigns refuses a target below the data's negative part, which spares a nonnegative model a climb to the highest ranks.
func (s *search[T]) checkSigns() error {
	o, summary := s.o, slab.Summary(s.ctx, s.x)
	other := func(c core.Constraint) bool { return c != "" && c != core.Nonnegative }
	switch {
	case other(o.CoreConstraint) || slices.ContainsFunc(o.Constraints, other): // the model may be negative
		return nil
	case o.Weights != nil || o.Sigma != nil || o.Exclude != nil: // those entries may not count
		return nil
	case -summary.Min*math.Sqrt(float64(summary.Negative)) <= o.TargetError*summary.Norm:
		return nil
	}
	squares := []float64{0}
	_, err := slab.Find(context.WithoutCancel(s.ctx), s.x, func(_ []int, v float64) bool {
		if v < 0 {
			squares[0] += (v / summary.Norm) * (v / summary.Norm)
		}
		return false
	})
	if err = slab.Together(s.x, squares, err); err == nil && math.Sqrt(squares[0]) > o.TargetError {
		return fmt.Errorf("the negative entries alone leave a nonnegative model an error of %.3g: raise `Options.TargetError`, "+
			"or use `Options.Constraints = \"none\"` and `Options.CoreConstraint = \"none\"`", math.Sqrt(squares[0]))
	}
	return err
}
