// Package term has what a fit knows of a variable: its constraint and its penalties. Each is a file. A
// constraint also has a line in constraints; a penalty is added by package core, from its option.
package term

import (
	"fmt"
	"math"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/isotonic"
	"github.com/ntf-gpu/ntf/internal/solve/observed"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// constraints lists those that a user can name.
var constraints = []family{
	{"nonneg", "", only(Nonnegative)},
	{"none", "", only(Unconstrained)},
	{"simplex", "rows sum to 1", only(simplex{})},
	{"colsimplex", "columns sum to 1", only(colSimplex{})},
	{"box:LO:HI", "with LO below HI", parseBox},
	{"unimodal", "columns have one peak", only(shaped{"unimodal", isotonic.Unimodal})},
	{"increasing", "", only(shaped{"increasing", isotonic.Increasing})},
	{"decreasing", "", only(shaped{"decreasing", isotonic.Decreasing})},
	{"orthogonal", "one nonzero in a row", only(few{"orthogonal", 1})},
	{"top:K", "up to K in a row", parseTop},
}

// A Term is part of r(A), in the data's units.
type Term interface {
	Traits() Traits
	// Join adds it to the sum of a variable's terms. Constraints join last.
	Join(*Sum, Site)
}

// Traits are what a rule has to know of a term in order to take it or to refuse it.
type Traits struct {
	Name string // for a message, as in "a simplex"
	Ties Ties
	// Scalable says that it has the same value at every positive multiple of a column.
	Scalable bool
	// Shrinks is 1 or 2 for a penalty on that power of the entries, and else 0.
	Shrinks int
	// Rugged says that a random start ends in a poor minimum, and a fit without the term is a better one.
	Rugged bool
	// Room is the rows of a matrix that it needs, with the variable's columns.
	Room int
}

// Ties says which entries a term couples.
type Ties int

// The ties. Those from Columns on couple rows, which processes may have shared out.
const (
	Entries     Ties = iota // none
	Rows                    // those of each row
	Columns                 // those of each column
	Proportions             // likewise, but by their sum alone
	Slices                  // those of each of the matrices in a stack, through their Grams
	Neighbours              // any, by a [Smooth] function
	Gram                    // all of them, through AᵀA and within a ball
)

// A Constraint is a term that is zero or infinite.
type Constraint interface {
	Term
	// Interval returns the range of a single entry.
	Interval() (lo, hi float64)
	// Neutral returns each entry of the shortest factor that is allowed.
	Neutral(rows, cols int) float64
	// Impose takes a drawn factor to one that is allowed and much like it.
	Impose(*mat.Dense)
	// Violation says where a factor is not allowed, and what to do, or is empty.
	Violation(*mat.Dense) string
}

// Signed reports whether a constraint allows negative entries.
func Signed(c Constraint) bool {
	lo, _ := c.Interval()
	return lo < 0
}

// Clip keeps each entry within a constraint's interval.
func Clip(c Constraint, a *mat.Dense) {
	lo, hi := c.Interval()
	for i := range a.RawMatrix().Rows {
		row := a.RawRowView(i)
		for j, v := range row {
			row[j] = min(max(v, lo), hi)
		}
	}
}

// A family is the constraints that are written alike. parse returns nil for numbers that are wrong.
type family struct {
	usage, help string
	parse       func(numbers []string) Constraint
}

func only(c Constraint) func([]string) Constraint { return func([]string) Constraint { return c } }

// Parse returns the constraint that a user's text names.
func Parse(text string) (Constraint, error) {
	parts := strings.Split(text, ":")
	for _, f := range constraints {
		if usage := strings.Split(f.usage, ":"); len(parts) == len(usage) && parts[0] == usage[0] {
			if c := f.parse(parts[1:]); c != nil {
				return c, nil
			}
		}
	}
	return nil, fmt.Errorf("unknown constraint %q: choose from %s", text, Help())
}

// Help lists the constraints for a user.
func Help() string {
	var each []string
	for _, f := range constraints {
		each = append(each, strings.TrimSuffix(f.usage+" ("+f.help+")", " ()"))
	}
	return strings.Join(each, ", ")
}

// A Site is a variable on a device, and its working units: its values are these × 2^Exponent, and the objective's × 2^Objective.
type Site struct {
	Exponent  int
	Objective float64
	Norm      float64 // ‖X‖ in the data's units, for a term whose default follows that

	D                ops.Ops
	Data             *observed.Data
	Mode, Rows, Cols int
}

// NewMatrix returns zeros like a factor.
func (s Site) NewMatrix() ops.Matrix { return ops.NewFactor(s.D, s.Mode, s.Rows, s.Cols) }

// Size converts an entry.
func (s Site) Size(v float64) float64 { return math.Ldexp(v, -s.Exponent) }

// Weight converts that of a penalty on some power of the entries.
func (s Site) Weight(v float64, power int) float64 {
	whole, fraction := math.Modf(s.Objective)
	return math.Ldexp(v, power*s.Exponent-int(whole)) / math.Exp2(fraction)
}

// A Sum is all of a variable's terms, in working units.
type Sum struct {
	// Fused is what the kernels apply as they step: ℓ1 and a box. L2 is a ridge on G.
	Fused  ops.Penalty
	L1, L2 float64
	// Slope is ℓ1 where that is not fused, but linear within the Set. It is to be taken off M.
	Slope float64
	// Set completes the proximal step, after Fused. It is nil if there is no more to do.
	Set Set
	// OfGram is nil but in hopca.
	OfGram OfGram
	Smooth []Smooth
	// Shifting is nil but in PARAFAC2, and Cuts are its slices'.
	Shifting *Shifting
	Cuts     ops.Sums
	// Constant is part of the objective as written, and left out of every score.
	Constant float64
}

// A Smooth term is differentiable, and ties rows together. A failure of the device in it lasts until the next score.
type Smooth interface {
	// Measure adds to costs[j] what grows with the square of column j, and returns the rest of its value.
	Measure(a ops.Matrix, costs []float64) float64
	// Descend takes its gradient at a off m.
	Descend(m, a ops.Matrix)
	// Bend then adds to g a curvature that is above its own.
	Bend(g []float64, cols int)
}

// A Stiff term is a quadratic form whose curvature is mostly far below the greatest, its Stiffness.
type Stiff interface {
	Smooth
	Stiffness() float64
}

// A Set is a constraint that the kernels do not fuse.
type Set interface {
	// Project moves a to the nearest matrix that is allowed.
	Project(d ops.Ops, a ops.Matrix)
}

// OfGram is a smooth function of the host's copy of AᵀA.
type OfGram interface {
	Value(gram []float64, cols int) float64
	// Bend adds to g the S for which its gradient is AS.
	Bend(g, gram []float64, cols int)
	// Curvature returns what it adds to a Lipschitz constant, given ‖AᵀA‖₂.
	Curvature(gramNorm float64) float64
}

// Conform makes any matrix a start that a constraint allows.
func Conform(c Constraint, a *mat.Dense) {
	if Clip(c, a); c.Traits().Ties != Entries {
		c.Impose(a)
	}
}
