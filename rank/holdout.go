package rank

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// The held-out blocks are dealt into so many groups, whose spread gives a standard error.
	groups = 64
	// mostHeld entries measure an error well enough, however large the data.
	mostHeld = 1 << 20
	// Small data gets more rounds, until about so many blocks have been held out.
	enoughHeld = 5000
)

// plan settles what is held out, once a fit has accepted the data.
func (s *survey[T]) plan() error {
	fewest := math.Inf(1)
	for _, a := range s.arrays {
		if err := a.plan(s.ctx); err != nil {
			return err
		}
		fewest = min(fewest, a.blocks)
	}
	if s.Rounds == 0 {
		s.Rounds = int(min(max(2, math.Ceil(enoughHeld/(s.Holdout*fewest))), 10))
	}
	return nil
}

// hidden says what that is: once, if it is the same in all the arrays.
func (s *survey[T]) hidden() string {
	var each []string
	for _, a := range s.arrays {
		each = append(each, a.hidden())
	}
	if len(slices.Compact(slices.Clone(each))) == 1 {
		return each[0]
	}
	return strings.Join(each, "; ")
}

// A score adds up the held-out entries of one array.
type score struct {
	losses, roots [groups]float64
	null, count   float64
}

// holdOut measures a rank's predictions, as the mean over the arrays of each one's relative loss. It hides the same
// entries for every rank, so that the ranks can be compared group by group.
func (s *survey[T]) holdOut(e *Evidence, o core.Options) error {
	if s.arrays[0].source == nil {
		if err := s.plan(); err != nil {
			return err
		}
	}
	scores := make([]score, len(s.arrays))
	for round := range s.Rounds {
		if err := s.scoreRound(scores, e.Rank, round, o); err != nil {
			return err
		}
	}
	e.losses, e.roots = make([]float64, groups), make([]float64, groups)
	for _, each := range scores {
		if !(each.null > 0) {
			return errors.New("there are too few entries that are not zero to hold any out")
		}
		share := 1 / float64(len(scores))
		floats.AddScaled(e.losses, share/each.null, each.losses[:])
		floats.AddScaled(e.roots, share*math.Sqrt(math.Pi/2/each.count)/math.Sqrt(each.null), each.roots[:])
	}
	e.HeldOut, e.Typical = math.Sqrt(floats.Sum(e.losses)), floats.Sum(e.roots)
	return nil
}

func (s *survey[T]) scoreRound(scores []score, rank, round int, o core.Options) (err error) {
	rest, drawn := make([]tensor.Tensor[T], len(s.arrays)), make([][]holdout.Entry, len(s.arrays))
	for k, a := range s.arrays {
		// Arrays of one shape would otherwise all lose the same entries.
		if rest[k], drawn[k], err = a.hide(s.ctx, holdout.Lot{Seed: o.Seed + uint64(k)<<32, Round: round, Share: s.Holdout, Most: mostHeld}); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(drawn, func(entries []holdout.Entry) bool { return len(entries) > 0 }) {
		return nil
	}
	starts := min(o.Starts, enoughStarts)
	models, _, err := s.fit(rest, rank, o, starts)
	if err != nil && s.ctx.Err() == nil { // a spare component can overflow in the holes, and seldom does so from other starts too
		o.Seed += uint64(starts)
		models, _, err = s.fit(rest, rank, o, starts)
	}
	if err != nil {
		return fmt.Errorf("with entries held out: %w", err)
	}
	for k, a := range s.arrays {
		losses, null, err := a.losses(drawn[k], models[k], o.Loss)
		if err != nil {
			return err
		}
		sum := &scores[k]
		sum.null += null
		for i, entry := range drawn[k] {
			group := holdout.Lot{Along: a.along}.Block(entry.Point) % groups
			sum.losses[group] += losses[i]
			sum.roots[group] += math.Sqrt(entry.Count * max(0, losses[i]))
			sum.count += entry.Count
		}
	}
	return nil
}

// wildness explains a held-out error that leaps far beyond the typical one, at a rank that still fits more than noise.
func wildness(ranks []Evidence) []string {
	const leap = 2
	for i, e := range ranks {
		if surplusAfter(ranks, i-1) > beyondNoise && slices.ContainsFunc(ranks[:i], func(lower Evidence) bool {
			return lower.HeldOut > exact && e.HeldOut > leap*lower.HeldOut && e.HeldOut/e.Typical > leap*lower.HeldOut/lower.Typical
		}) {
			return []string{fmt.Sprintf("the held-out error leaps at rank %d because a few predictions are wild, as when a component rests on one row or column; "+
				"the typical error is the better guide there", e.Rank)}
		}
	}
	return nil
}
