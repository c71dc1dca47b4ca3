package tensor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// Unlisted says what the entries are that a sparse tensor does not list.
type Unlisted string

// The choices. The empty Unlisted is UnlistedZero.
const (
	UnlistedZero    Unlisted = "zero"    // as for counts
	UnlistedMissing Unlisted = "missing" // as for ratings
)

// Sparse is a tensor that lists some of its entries. NaN marks a missing one. A
// mode is shorter than 2³¹, but their product may be of any size.
type Sparse[T Float] struct {
	shape    []int
	indices  [][]int32
	values   []T
	unlisted Unlisted
}

// NewSparse returns the tensor whose entry at (indices[0][k], indices[1][k], …) is
// values[k]. The entries may come in any order, and those at one place are summed.
// The slices are never modified; they are shared if they are as [Sparse.Indices]
// describes, and otherwise copied.
func NewSparse[T Float](shape []int, indices [][]int32, values []T, unlisted Unlisted) (*Sparse[T], error) {
	x := &Sparse[T]{slices.Clone(shape), slices.Clone(indices), values, unlisted}
	if unlisted == "" {
		x.unlisted = UnlistedZero
	}
	if err := x.check(); err != nil {
		return nil, err
	}
	if x.ascending() && (x.unlisted == UnlistedZero || !slices.ContainsFunc(values, isNaN)) {
		return x, nil
	}
	if err := hostmem.Check(float64(len(values)) * float64(4*len(shape)+8)); err != nil {
		return nil, fmt.Errorf("sorting %d entries %w", len(values), err)
	}
	return x.sorted(), nil
}

func isNaN[T Float](v T) bool { return math.IsNaN(float64(v)) }

func (x *Sparse[T]) check() error {
	switch {
	case x.unlisted != UnlistedZero && x.unlisted != UnlistedMissing:
		return fmt.Errorf("unlisted entries are %s or %s, not %q", UnlistedZero, UnlistedMissing, x.unlisted)
	case len(x.shape) == 0:
		return errors.New("a sparse tensor needs a mode")
	case len(x.indices) != len(x.shape):
		return fmt.Errorf("shape %s has %d modes, but there are indices for %d", formatShape(x.shape), len(x.shape), len(x.indices))
	}
	for n, length := range x.shape {
		if length < 1 || length > math.MaxInt32 {
			return fmt.Errorf("mode %d has length %d, and a sparse tensor's must be from 1 to %d", n, length, math.MaxInt32)
		}
		if len(x.indices[n]) != len(x.values) {
			return fmt.Errorf("there are %d values, but %d indices in mode %d", len(x.values), len(x.indices[n]), n)
		}
	}
	errs := make([]error, len(x.shape))
	parallel.For(len(x.shape), func(n int) {
		length := uint32(x.shape[n])
		for k, i := range x.indices[n] {
			if uint32(i) >= length {
				errs[n] = fmt.Errorf("entry %d has index %d in mode %d, which runs from 0 to %d", k, i, n, length-1)
				return
			}
		}
	})
	return cmp.Or(errs...)
}

// compare orders entries j and k by their indices from a mode on.
func (x *Sparse[T]) compare(j, k, from int) int32 {
	for _, index := range x.indices[from:] {
		if d := index[j] - index[k]; d != 0 {
			return d
		}
	}
	return 0
}

// ascending reports whether the entries are in C order, and distinct.
func (x *Sparse[T]) ascending() bool {
	const chunk = 1 << 16
	var disorder atomic.Bool
	parallel.For((len(x.values)+chunk-1)/chunk, func(i int) {
		if disorder.Load() {
			return
		}
		lo, hi := max(0, i*chunk-1), min(len(x.values), (i+1)*chunk)
		// The first two modes decide for most entries, and without a branch.
		first, second := x.indices[0][lo:hi], x.indices[min(1, len(x.shape)-1)][lo:hi]
		last := int64(-1)
		for k := range first {
			key := int64(first[k])<<32 | int64(second[k])
			if key <= last && x.compare(lo+k-1, lo+k, 0) >= 0 {
				disorder.Store(true)
				return
			}
			last = key
		}
	})
	return !disorder.Load()
}

// merge sums, in place, the neighbours that are at one place, and drops what
// would mean the same if it were unlisted and missing.
func (x *Sparse[T]) merge() {
	if x.unlisted == UnlistedZero && x.ascending() {
		return
	}
	kept := 0
	for k := 0; k < len(x.values); {
		first, sum := k, float64(x.values[k])
		for k++; k < len(x.values) && x.compare(first, k, 0) == 0; k++ {
			sum += float64(x.values[k])
		}
		if x.unlisted == UnlistedMissing && math.IsNaN(sum) {
			continue
		}
		if x.values[kept] = T(sum); kept < first {
			for _, index := range x.indices {
				index[kept] = index[first]
			}
		}
		kept++
	}
	*x = x.slice(0, kept)
}

func (x *Sparse[T]) slice(lo, hi int) Sparse[T] {
	part := Sparse[T]{x.shape, make([][]int32, len(x.shape)), x.values[lo:hi], x.unlisted}
	for n, index := range x.indices {
		part.indices[n] = index[lo:hi]
	}
	return part
}

// Shape returns a copy of the length of each mode.
func (x *Sparse[T]) Shape() []int {
	if x == nil {
		return nil
	}
	return slices.Clone(x.shape)
}

// Indices returns, for each mode, the index of every listed entry. The entries are
// in C order and distinct. The indices are the tensor's own, and must not be changed.
func (x *Sparse[T]) Indices() [][]int32 { return slices.Clone(x.indices) }

// Values returns the listed entries. They are the tensor's own, not a copy.
// Where unlisted entries are missing, none is NaN, and none may be made so.
func (x *Sparse[T]) Values() []T { return x.values }

// Unlisted says what the other entries are.
func (x *Sparse[T]) Unlisted() Unlisted { return x.unlisted }

func (*Sparse[T]) holds(T) {}

// AsDense returns a tensor with every entry stored: itself, if it is dense.
func AsDense[T Float](x Tensor[T]) (*Dense[T], error) {
	if x == nil || len(x.Shape()) == 0 {
		return nil, errors.New("there is no tensor")
	}
	if sparse, ok := x.(*Sparse[T]); ok {
		return sparse.dense()
	}
	if onDisk, ok := x.(interface {
		Load(context.Context) (*Dense[T], error)
	}); ok {
		return onDisk.Load(context.Background())
	}
	return x.(*Dense[T]), nil
}

func (x *Sparse[T]) dense() (*Dense[T], error) {
	dense, err := NewDense[T](x.shape, nil)
	if err != nil {
		return nil, err
	}
	if x.unlisted == UnlistedMissing {
		for i := range dense.data {
			dense.data[i] = T(math.NaN())
		}
	}
	for k, v := range x.values {
		offset := 0
		for n, index := range x.indices {
			offset = offset*x.shape[n] + int(index[k])
		}
		dense.data[offset] = v
	}
	return dense, nil
}

// Sparse returns the same tensor without the entries that are as unlisted says.
func (x *Dense[T]) Sparse(unlisted Unlisted) (*Sparse[T], error) {
	listed := func(v T) bool {
		return unlisted == UnlistedMissing && !isNaN(v) || unlisted != UnlistedMissing && v != 0
	}
	total := 0
	for _, v := range x.data {
		total += count(listed(v))
	}
	if err := hostmem.Check(float64(total) * float64(4*len(x.shape)+8)); err != nil {
		return nil, fmt.Errorf("listing %d entries %w", total, err)
	}
	s := newSparse[T](x.shape, total)
	k := 0
	for offset, v := range x.data {
		if !listed(v) {
			continue
		}
		for n, length := range slices.Backward(x.shape) {
			s.indices[n][k], offset = int32(offset%length), offset/length
		}
		s.values[k] = v
		k++
	}
	return NewSparse(x.shape, s.indices, s.values, unlisted)
}

func newSparse[T Float](shape []int, listed int) *Sparse[T] {
	x := &Sparse[T]{shape: shape, values: hostmem.Aligned[T](listed)}
	for range shape {
		x.indices = append(x.indices, hostmem.Aligned[int32](listed))
	}
	return x
}

// Summary scans the listed entries, and accounts for the others.
func (x *Sparse[T]) Summary() Summary {
	s := summarise(x.values, func(k int) (position []int) {
		for _, index := range x.indices {
			position = append(position, int(index[k]))
		}
		return position
	})
	switch size := x.sliceSize(-1); {
	case size == len(x.values):
	case x.unlisted == UnlistedZero:
		s.Min, s.Max = min(s.Min, 0), max(s.Max, 0)
	case size == math.MaxInt:
		s.Missing = size
	default:
		s.Missing = size - len(x.values)
	}
	return s
}

// sliceSize returns the product of the other modes' lengths, up to math.MaxInt.
func (x *Sparse[T]) sliceSize(mode int) int {
	size := 1
	for n, length := range x.shape {
		if n != mode && size > math.MaxInt/length {
			return math.MaxInt
		} else if n != mode {
			size *= length
		}
	}
	return size
}

// Observed is that of [Tensor].
func (x *Sparse[T]) Observed() [][]int {
	counts := make([][]int, len(x.shape))
	for n, index := range x.indices {
		if hostmem.Check(8*float64(len(x.shape))*float64(x.shape[n])) != nil {
			return nil
		}
		unlisted := 0
		if x.unlisted == UnlistedZero {
			unlisted = 1
		}
		counts[n] = slices.Repeat([]int{unlisted * x.sliceSize(n)}, x.shape[n])
		for k, i := range index {
			counts[n][i] += count(!isNaN(x.values[k])) - unlisted
		}
	}
	return counts
}
