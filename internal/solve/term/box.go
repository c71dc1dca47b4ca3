package term

import (
	"fmt"
	"math"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
)

// The constraints that leave a column's scale free.
var (
	Nonnegative   Constraint = box{0, math.Inf(1), true}
	Unconstrained Constraint = box{math.Inf(-1), math.Inf(1), true}
)

// A box keeps each entry from lo to hi. One that a user has written as such is never a cone.
type box struct {
	lo, hi float64
	cone   bool
}

func parseBox(numbers []string) Constraint {
	lo, errLo := strconv.ParseFloat(numbers[0], 64)
	hi, errHi := strconv.ParseFloat(numbers[1], 64)
	if errLo != nil || errHi != nil || !(lo < hi) {
		return nil
	}
	return box{lo: lo, hi: hi}
}

func (b box) Traits() Traits {
	switch {
	case !b.cone:
		return Traits{Name: fmt.Sprintf("the constraint box:%v:%v", b.lo, b.hi)}
	case b.lo == 0:
		return Traits{Name: "the constraint nonneg", Scalable: true}
	}
	return Traits{Name: "the constraint none", Scalable: true}
}

func (b box) Join(s *Sum, at Site) {
	if s.Fused.Signed = b.lo < 0; !b.cone {
		s.Fused.Bounded, s.Fused.Least, s.Fused.Most = true, at.Size(b.lo), at.Size(b.hi)
	}
}

func (b box) Interval() (lo, hi float64) { return b.lo, b.hi }

func (b box) Neutral(_, _ int) float64 { return min(max(0, b.lo), b.hi) }

func (b box) Impose(a *mat.Dense) {
	if b.cone {
		return
	}
	entries := factor.Entries(a)
	if largest := floats.Norm(entries, math.Inf(1)); largest > b.hi-b.lo {
		floats.Scale((b.hi-b.lo)/largest, entries)
	}
	if b.hi <= 0 {
		floats.Scale(-1, entries)
	}
	floats.AddConst(b.Neutral(a.Dims()), entries)
	Clip(b, a)
}

func (b box) Violation(a *mat.Dense) string {
	if all := bulk.Scan(a.RawMatrix().Data); all.Min >= b.lo && all.Max <= b.hi {
		return ""
	}
	for i := range a.RawMatrix().Rows {
		for j, v := range a.RawRowView(i) {
			switch {
			case v < 0 && b.lo == 0:
				return fmt.Sprintf("is negative in row %d, column %d: clip it, or use `Options.Constraints = \"none\"`", i, j)
			case v < b.lo || v > b.hi:
				return fmt.Sprintf("holds %v in row %d, column %d, outside box:%v:%v: clip it", v, i, j, b.lo, b.hi)
			}
		}
	}
	return ""
}
