package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
)

// A caution says which of Newton's sweeps check their steps, for that costs as much as taking them, and a wait for each.
// An ordinary restart of the extrapolation is followed by a plain sweep. If that loses too, the steps are at fault, and
// some sweeps are checked: twice as many each time. So is any sweep that might end the fit. The zero value never checks.
type caution struct {
	patience, left int  // checked sweeps: after the next fault, and still to come
	lost           bool // the last sweep did
}

// newCaution checks so many sweeps to begin with.
func newCaution(sweeps int) caution { return caution{patience: 1, left: sweeps} }

// always is for a curvature that is a guess, whose scale nothing but the checks keeps right.
const always = math.MaxInt32

// blame takes the steps to be at fault at the next loss, if that comes at once.
func (c *caution) blame() { c.lost = true }

func (c *caution) needed() bool { return c.patience > 0 }
func (c *caution) checks() bool { return c.left > 0 }

// learn takes the outcome of a sweep, and reports whether the next should be plain.
func (c *caution) learn(lost, stalled bool) (plain bool) {
	const most = 64
	switch checked := c.checks(); {
	case !c.needed():
	case checked:
		c.left, c.lost = c.left-1, false
	case lost && c.lost:
		c.left, c.patience, c.lost = c.patience, min(2*c.patience, most), false
	default:
		c.lost = lost
	}
	if stalled && c.needed() {
		c.left = max(c.left, 1)
	}
	return c.lost
}

func (c *caution) keep(s checkpoint.State) { s.Scalars("caution", &c.patience, &c.left, &c.lost) }
