package core

import "fmt"

// Constraint restricts the entries of a factor: one of the constants, a [Box] or a [Top].
// The empty Constraint is the model's default.
type Constraint string

// The constraints that take no numbers.
const (
	Nonnegative   Constraint = "nonneg"
	Unconstrained Constraint = "none"
	Simplex       Constraint = "simplex"    // each row is nonnegative and sums to 1
	ColSimplex    Constraint = "colsimplex" // each column is
	Unimodal      Constraint = "unimodal"   // each column is nonnegative, and has one peak
	Increasing    Constraint = "increasing" // it is nonnegative, and never falls
	Decreasing    Constraint = "decreasing" // or never rises
	Orthogonal    Constraint = "orthogonal" // the columns are nonnegative and orthogonal, which is Top(1)
)

// Top keeps each row nonnegative, with at most k nonzeros. It is the text "top:K".
func Top(k int) Constraint { return Constraint(fmt.Sprint("top:", k)) }

// Box keeps each entry from lo to hi. It is the text "box:LO:HI".
func Box(lo, hi float64) Constraint { return Constraint(fmt.Sprintf("box:%v:%v", lo, hi)) }
