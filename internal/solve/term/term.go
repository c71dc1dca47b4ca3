// Package term has what a fit knows of a variable: its constraint and its penalties. Each is a file. A
// constraint also has a line in constraints; a penalty is added by package core, from its option.
package term

import (
	"fmt"
	"math"
	"strings"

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
}

// Ties says which entries a term couples.
type Ties int

// The ties. Those from Columns on couple rows, which processes may have shared out.
const (
	Entries     Ties = iota // none
	Rows                    // those of each row
	Columns                 // those of each column
	Proportions             // likewise, but by their sum alone
	Gram                    // all of them, through AᵀA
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
	a.Apply(func(_, _ int, v float64) float64 { return min(max(v, lo), hi) }, a)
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

// A Site is the working units of a variable: its values are these × 2^Exponent, and the objective's × 2^Objective.
type Site struct {
	Exponent  int
	Objective float64
	Norm      float64 // ‖X‖ in the data's units, for a term whose default follows that
}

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
	// Set completes the proximal step, after Fused. It is nil if there is no more to do.
	Set Set
	// OfGram is a smooth term, or nil.
	OfGram OfGram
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
