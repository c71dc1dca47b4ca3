package core

import "fmt"

// Constraint restricts the entries of a factor: one of the constants, or a [Box].
// The empty Constraint is the model's default.
type Constraint string

// The constraints that take no numbers.
const (
	Nonnegative   Constraint = "nonneg"
	Unconstrained Constraint = "none"
	Simplex       Constraint = "simplex"    // each row is nonnegative and sums to 1
	ColSimplex    Constraint = "colsimplex" // each column is
)

// Box keeps each entry from lo to hi. It is the text "box:LO:HI".
func Box(lo, hi float64) Constraint { return Constraint(fmt.Sprintf("box:%v:%v", lo, hi)) }
