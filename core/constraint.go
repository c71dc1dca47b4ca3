package core

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// Constraint restricts the entries of a factor: one of the constants, or a [Box].
// The empty Constraint is the model's default.
type Constraint string

// The constraints that take no numbers.
const (
	Nonnegative   Constraint = "nonneg"
	Unconstrained Constraint = "none"
	Simplex       Constraint = "simplex" // each row is nonnegative and sums to 1
)

// Box keeps each entry from lo to hi. It is the text "box:LO:HI".
func Box(lo, hi float64) Constraint { return Constraint(fmt.Sprintf("box:%v:%v", lo, hi)) }

// interval returns the range of a single entry, or NaN if c is not valid.
func (c Constraint) interval() (lo, hi float64) {
	switch c {
	case Nonnegative, Simplex:
		return 0, math.Inf(1)
	case Unconstrained:
		return math.Inf(-1), math.Inf(1)
	}
	if parts := strings.Split(string(c), ":"); len(parts) == 3 && parts[0] == "box" {
		lo, errLo := strconv.ParseFloat(parts[1], 64)
		hi, errHi := strconv.ParseFloat(parts[2], 64)
		if errLo == nil && errHi == nil && lo < hi {
			return lo, hi
		}
	}
	return math.NaN(), math.NaN()
}

func (c Constraint) check() error {
	if lo, _ := c.interval(); math.IsNaN(lo) {
		return fmt.Errorf("unknown constraint %q: choose from nonneg, none, simplex and box:LO:HI, with LO below HI", c)
	}
	return nil
}

func (c Constraint) signed() bool {
	lo, _ := c.interval()
	return lo < 0
}

// scalable reports whether every positive multiple of a column is allowed.
func (c Constraint) scalable() bool { return c == Nonnegative || c == Unconstrained }

// neutral returns the value of each entry of the shortest row that is allowed.
func (c Constraint) neutral(rank int) float64 {
	if c == Simplex {
		return 1 / float64(rank)
	}
	lo, hi := c.interval()
	return min(max(0, lo), hi)
}

// impose takes a drawn factor to one that is allowed and much like it.
func (c Constraint) impose(a *mat.Dense) {
	if c.scalable() {
		return
	}
	rows, cols := a.Dims()
	for i := 0; i < rows && c == Simplex; i++ {
		row := a.RawRowView(i)
		if floats.Sum(row) == 0 {
			floats.AddConst(c.neutral(cols), row)
		}
		floats.Scale(1/floats.Sum(row), row)
	}
	if lo, hi := c.interval(); c != Simplex {
		if largest := floats.Norm(entries(a), math.Inf(1)); largest > hi-lo {
			floats.Scale((hi-lo)/largest, entries(a))
		}
		if hi <= 0 {
			floats.Scale(-1, entries(a))
		}
		floats.AddConst(c.neutral(cols), entries(a))
		c.clip(a)
	}
}

func (c Constraint) clip(a *mat.Dense) {
	lo, hi := c.interval()
	for i, v := range entries(a) {
		entries(a)[i] = min(max(v, lo), hi)
	}
}

// violation says where a factor is not allowed, and what to do, or is empty.
func (c Constraint) violation(a *mat.Dense) string {
	const slack = 1e-5 // of a row's sum, which float32 may have rounded
	lo, hi := c.interval()
	for i := range a.RawMatrix().Rows {
		row := a.RawRowView(i)
		for j, v := range row {
			switch {
			case v < 0 && lo == 0:
				return fmt.Sprintf("is negative in row %d, column %d: clip it, or use `Options.Constraints = \"none\"`", i, j)
			case v < lo || v > hi:
				return fmt.Sprintf("holds %v in row %d, column %d, outside %s: clip it", v, i, j, c)
			}
		}
		if c == Simplex && math.Abs(floats.Sum(row)-1) > slack {
			return fmt.Sprintf("sums to %v in row %d, and on a simplex must sum to 1: rescale its rows", floats.Sum(row), i)
		}
	}
	return ""
}

// constrain puts a constraint on a block whose units have been chosen.
func (b *block) constrain(c Constraint) {
	if c == Simplex {
		b.rowSum = math.Ldexp(1, -b.exponent)
	} else if lo, hi := c.interval(); !c.scalable() {
		b.Bounded, b.Least, b.Most = true, math.Ldexp(lo, -b.exponent), math.Ldexp(hi, -b.exponent)
	}
}

// combine sets dst to the allowed value of block n that is nearest to αA + βB.
func (p *problem) combine(n int, dst ops.Matrix, alpha float64, a ops.Matrix, beta float64, b ops.Matrix) {
	if block := &p.blocks[n]; block.rowSum > 0 {
		p.d.Combine(dst, alpha, a, beta, b, linear)
		p.d.Simplex(dst, block.rowSum)
	} else {
		p.d.Combine(dst, alpha, a, beta, b, block.Constraint())
	}
}

func (p *problem) project(n int, a ops.Matrix) { p.combine(n, a, 1, a, 0, a) }
