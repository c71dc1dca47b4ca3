package core

import (
	"fmt"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/slab"
)

// leastForConsensus is the fewest starts among which one can be told for a stray.
const leastForConsensus = 3

func (o Options) checkConsensus() error {
	if o.Consensus && o.Starts < leastForConsensus {
		return &OptionError{fmt.Errorf("`Options.Consensus` needs %d starts or more, and does better with many: add `Options.Starts = 20`", leastForConsensus)}
	}
	return nil
}

// keepingStability makes a change to the model that may put its components in another order.
func (r *answer) keepingStability(change func()) {
	if r.Stability == nil {
		change()
		return
	}
	before, stability := match.Of(slab.Factors(r.model)), r.Stability
	change()
	places, _ := match.Of(slab.Factors(r.model)).Pair(before, 0)
	r.Stability = make([]float64, len(places))
	for j, place := range places {
		r.Stability[j] = stability[place]
	}
}

// unstable warns of the components on which the starts do not agree. A known one may well be absent from them all.
func (r *answer) unstable() []string {
	var list []string
	for j, stability := range r.Stability {
		if stability < match.Alike && (j >= r.Spec.Known() || !match.Dead(slab.Factors(r.model), j)) {
			list = append(list, fmt.Sprintf("%d (%.3f)", j, stability))
		}
	}
	if list == nil {
		return nil
	}
	return []string{fmt.Sprintf("the starts do not agree on %d of %d components, whose stability is below %v: %s; do not interpret those, or try a lower rank",
		len(list), len(r.Stability), match.Alike, strings.Join(list, ", "))}
}
