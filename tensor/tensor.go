// Package tensor holds data and models as plain values: the arrays that are
// factorized and the factorizations that come back. It solves nothing and
// reads no files.
//
// Arrays are row-major (C order) and modes count from 0.
package tensor

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
)

// Float is a working precision.
type Float interface{ float32 | float64 }

// Tensor is an array that can be factorized. *[Dense] and *[Sparse] are
// such, as is a file that package tensorio leaves on disk. Only this module implements it.
type Tensor[T Float] interface {
	// Shape returns a copy of the length of each mode.
	Shape() []int
	// Summary scans the entries.
	Summary() Summary
	// Observed counts, at [n][i], the entries of slice i of mode n that are not
	// missing, up to math.MaxInt. It is nil if the modes are too long for the memory.
	Observed() [][]int

	holds(T)
}

// Model is a factorization. *[CP], *[Tucker], *[PARAFAC2] and *[Coupled] are such. Only this package
// implements it.
type Model interface {
	// Shape returns the shape of the tensor that the model describes.
	Shape() []int
	// Validate reports a model whose parts do not fit together or are not
	// finite. The other methods expect a valid model.
	Validate() error

	path() path
}

func rowCounts(factors []*mat.Dense) []int {
	shape := make([]int, len(factors))
	for n, a := range factors {
		shape[n], _ = a.Dims()
	}
	return shape
}

func checkFactor(a *mat.Dense, mode int) error {
	if a == nil || a.IsEmpty() {
		return fmt.Errorf("the factor of mode %d is empty", mode)
	}
	rows, _ := a.Dims()
	if !notFinite(bulk.Scan(a.RawMatrix().Data).Sum) {
		return nil
	}
	for i := range rows {
		if j := slices.IndexFunc(a.RawRowView(i), notFinite); j >= 0 {
			return fmt.Errorf("the factor of mode %d holds %v in row %d, column %d", mode, a.At(i, j), i, j)
		}
	}
	return nil
}

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

// formatShape writes a shape as 5×201×61.
func formatShape(shape []int) string {
	parts := make([]string, len(shape))
	for i, n := range shape {
		parts[i] = strconv.Itoa(n)
	}
	return strings.Join(parts, "×")
}
