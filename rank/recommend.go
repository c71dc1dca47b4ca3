package rank

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	// A higher rank predicts better if its held-out loss is lower by a standard error, and by this share for each
	// component more. One error is enough, since a spare component makes predictions worse.
	leastGain = 0.002
	// So it does if it removes this share of the loss, which few entries may not prove.
	plainGain = 0.3
	// It predicts clearly worse by so many standard errors.
	clearlyWorse = 2.5
	// It predicts as well within one, and within this ratio of the typical error.
	nearly = 1.03
	// Noise seldom has a surplus above this.
	beyondNoise = 1.2
	// A rank stands out if its last component has so many times the surplus of the next.
	standsOut = 4
	// A fit with less held-out error than this is exact, as far as the solver's tolerance goes.
	exact = 2e-4
	// At an elbow, a component has removed this many times the held-out loss that any later one does.
	elbow = 20
	// Beyond an elbow, components are believed only if the starts agree this well.
	unanimous = 0.99
	// Below these, the starts disagree and the components interact.
	stable     = 0.9
	consistent = 50
)

// recommend takes the rank at which predictions stop improving. Real data often has no such rank,
// because small effects go on being fitted; then, or if that rank is unsound, it takes the elbow.
func recommend(ranks []Evidence) (rank int, isClear bool, reason string) {
	last := len(ranks) - 1
	if last == 0 {
		return ranks[0].Rank, false, "One rank cannot be compared with anything; try a range."
	}
	flat := 0
	for ranks[flat].HeldOut > exact && slices.ContainsFunc(ranks[flat+1:], ranks[flat].worseThan) {
		flat++
	}
	level, levels := ranks[flat], flat < last || ranks[flat].HeldOut <= exact
	bend, sharpness := sharpestBend(ranks[:flat+1])
	lastAboveNoise := surplusAfter(ranks, flat) <= beyondNoise && (level.Stability >= stable || surplusAfter(ranks, flat-1) >= standsOut*beyondNoise)
	unsound := level.doubts() != nil || level.Stability < unanimous || sharpness > dropAfter(ranks, flat)

	var pick int
	var doubts []string
	switch {
	case bend >= 0 && (!levels || unsound && !lastAboveNoise):
		pick = bend
		reason = fmt.Sprintf("The held-out error falls to %.3g at rank %d, and no later component gains 1/%.0f of what that one did.",
			ranks[pick].HeldOut, ranks[pick].Rank, math.Floor(sharpness))
	case levels:
		reason = fmt.Sprintf("The held-out error falls to %.3g at rank %d, and no higher rank predicts clearly better.", level.HeldOut, level.Rank)
		if pick = climb(ranks, flat); pick > flat {
			return ranks[pick].Rank, false, reason + fmt.Sprintf(" But up to rank %d each component fits more than noise would, and predicts about as well.", ranks[pick].Rank)
		}
		doubts = levelDoubts(ranks, flat)
	default:
		return guess(ranks)
	}
	if doubts = slices.Concat(ranks[pick].doubts(), surveyDoubts(ranks, pick), doubts); doubts != nil {
		return ranks[pick].Rank, false, reason + " But " + strings.Join(doubts, ", and ") + "."
	}
	return ranks[pick].Rank, true, reason + ranks[pick].support()
}

// climb goes on to components that the fit needs and predictions do not show. Held-out entries miss a component that
// few entries hold, since hiding those leaves it undetermined.
func climb(ranks []Evidence, i int) int {
	for ; surplusAfter(ranks, i) > beyondNoise; i++ {
		here, next := ranks[i], ranks[i+1]
		_, lead := paired(here.roots, next.roots)
		asGood := lead > -1 && !(next.Stability < stable) && next.Typical < nearly*here.Typical
		thenNoise := lead > -clearlyWorse && surplusAfter(ranks, i+1) <= beyondNoise
		if !asGood && !thenNoise {
			break
		}
	}
	return i
}

// levelDoubts are the signs that the fit goes on where predictions have stopped.
func levelDoubts(ranks []Evidence, i int) []string {
	own, next := surplusAfter(ranks, i-1), surplusAfter(ranks, i)
	if next > beyondNoise {
		if _, lead := paired(ranks[i].roots, ranks[i+1].roots); lead > -clearlyWorse || own < standsOut*next {
			return []string{fmt.Sprintf("rank %d fits %.1f times more than noise would", ranks[i+1].Rank, next)}
		}
	} else if own < standsOut*next {
		return []string{"its last component is not far above the noise, which may hide others"}
	}
	return nil
}

// surveyDoubts are what the survey has left untried or unfinished.
func surveyDoubts(ranks []Evidence, pick int) (doubts []string) {
	if below := ranks[max(0, pick-1)].Rank; pick == 0 && below > 1 {
		doubts = append(doubts, "no lower rank was tried")
	} else if ranks[pick].Rank > below+1 {
		doubts = append(doubts, fmt.Sprintf("no rank between %d and %d was tried", below, ranks[pick].Rank))
	}
	switch e := ranks[pick]; {
	case e.HeldOut >= 1:
		doubts = append(doubts, "the model does not predict at all")
	case e.unfinished:
		doubts = append(doubts, "that fit had not converged")
	case pick+1 < len(ranks) && ranks[pick+1].RelativeError < e.RelativeError/2 && e.HeldOut > exact:
		doubts = append(doubts, fmt.Sprintf("rank %d halves the fitted error, and there may be too few entries to predict with it", ranks[pick+1].Rank))
	}
	return doubts
}

// guess takes the last rank before the starts first disagree.
func guess(ranks []Evidence) (rank int, isClear bool, reason string) {
	reason = fmt.Sprintf("The held-out error is still falling at rank %d, the highest tried, with no elbow", ranks[len(ranks)-1].Rank)
	first := slices.IndexFunc(ranks, func(e Evidence) bool { return e.Stability < stable })
	if first < 1 {
		return ranks[len(ranks)-1].Rank, false, reason + "; try higher ranks."
	}
	reason += fmt.Sprintf(". The starts agree up to rank %d, and not at rank %d", ranks[first-1].Rank, ranks[first].Rank)
	if doubts := ranks[first-1].doubts(); doubts != nil {
		reason += fmt.Sprintf(". But at rank %d %s", ranks[first-1].Rank, doubts[0])
	}
	return ranks[first-1].Rank, false, reason + "."
}

// worseThan goes by the held-out loss, or by the typical error where a few wild predictions drown that.
func (e Evidence) worseThan(other Evidence) bool {
	least := leastGain * float64(other.Rank-e.Rank)
	share, lead := paired(e.losses, other.losses)
	rootShare, rootLead := paired(e.roots, other.roots)
	return share > least && (lead > 1 || share > plainGain) || 2*rootShare > least && rootLead > 1
}

// paired compares two ranks in each group of held-out entries. It returns how much lower the second's sum is, as a share
// of the first's and in standard errors.
func paired(first, second []float64) (share, lead float64) {
	gains := floats.SubTo(make([]float64, len(first)), first, second)
	gain := floats.Sum(gains)
	return gain / floats.Sum(first), gain / (stat.StdDev(gains, nil) * math.Sqrt(float64(len(gains))))
}

// gain returns the held-out loss that each component removes, from one rank to a higher.
func gain(from, to Evidence) float64 {
	return (from.HeldOut*from.HeldOut - to.HeldOut*to.HeldOut) / float64(to.Rank-from.Rank)
}

// dropAfter returns how many times more a rank gained than any higher one gains on it.
func dropAfter(ranks []Evidence, i int) float64 {
	before, most := Evidence{HeldOut: 1}, 0.0
	if i > 0 {
		before = ranks[i-1]
	}
	for _, higher := range ranks[i+1:] {
		most = max(most, gain(ranks[i], higher))
	}
	return gain(before, ranks[i]) / most
}

// sharpestBend returns the elbow among all but the ends, or −1. The first component of nonnegative
// data always dwarfs the rest, so it is never one.
func sharpestBend(ranks []Evidence) (bend int, sharpness float64) {
	bend, sharpness = -1, elbow
	for i := 1; i < len(ranks)-1; i++ {
		if drop := dropAfter(ranks, i); drop >= sharpness && !math.IsInf(drop, 1) {
			bend, sharpness = i, drop
		}
	}
	return bend, sharpness
}

func (e Evidence) doubts() (doubts []string) {
	if e.Stability < stable {
		doubts = append(doubts, fmt.Sprintf("the starts disagree (stability %.2f)", e.Stability))
	}
	if e.CoreConsistency < consistent {
		doubts = append(doubts, fmt.Sprintf("the core consistency is below %d%%", consistent))
	}
	return doubts
}

func (e Evidence) support() string {
	switch {
	case math.IsNaN(e.Stability):
		return ""
	case math.IsNaN(e.CoreConsistency):
		return fmt.Sprintf(" The starts agree there (stability %.2f).", e.Stability)
	}
	return fmt.Sprintf(" The starts agree there (stability %.2f), and the core consistency is %.0f%%.", e.Stability, e.CoreConsistency)
}
