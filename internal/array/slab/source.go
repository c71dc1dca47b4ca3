package slab

import (
	"slices"

	"github.com/ntf-gpu/ntf/tensor"
)

// A Source has the entries of a dense tensor, and is safe for concurrent use.
type Source[T tensor.Float] interface {
	Shape() []int
	// Order lists the modes as they are stored, from the one that varies slowest.
	Order() []int
	// Read sets dst to the entries of a box, in C order.
	Read(dst []T, b Box) error
	// Lend returns them where they lie, until giveBack, or else nil. If the source is a
	// file that shrinks meanwhile, reading them is a memory fault.
	Lend(b Box) (entries []T, giveBack func())
}

// Held returns the bytes of memory that a source keeps for itself, as one does that unpacks chunks.
func Held[T tensor.Float](s Source[T]) float64 {
	if holder, ok := s.(interface{ Held() float64 }); ok {
		return holder.Held()
	}
	return 0
}

// ReadFlat sets dst to a source's entries in C order, from number first on.
func ReadFlat[T tensor.Float](s Source[T], dst []T, first int) error {
	for b := range Flat(s.Shape(), first, first+len(dst)) {
		if err := s.Read(dst[:b.Size()], b); err != nil {
			return err
		}
		dst = dst[b.Size():]
	}
	return nil
}

// SourceOf returns nil for a sparse tensor.
func SourceOf[T tensor.Float](x tensor.Tensor[T]) Source[T] {
	switch x := x.(type) {
	case *tensor.Dense[T]:
		return inMemory[T]{x}
	case *Streamed[T]:
		return x.Source
	}
	return nil
}

type inMemory[T tensor.Float] struct{ *tensor.Dense[T] }

func (m inMemory[T]) Order() []int { return inOrder(len(m.Shape())) }

func inOrder(modes int) []int {
	order := make([]int, modes)
	for n := range order {
		order[n] = n
	}
	return order
}

func (m inMemory[T]) Read(dst []T, b Box) error {
	runs := b.Runs(m.Shape())
	for k := range len(dst) / runs.Length {
		copy(dst[k*runs.Length:][:runs.Length], m.Data()[runs.Start(k):])
	}
	return nil
}

func (m inMemory[T]) Lend(b Box) ([]T, func()) {
	if runs := b.Runs(m.Shape()); runs.Length == b.Size() {
		return m.Data()[runs.Start(0):][:runs.Length], func() {}
	}
	return nil, nil
}

// A Mirror is a source that lies in memory in Fortran order. Its Image is the same entries, with the modes reversed.
type Mirror[T tensor.Float] struct {
	Source[T]
	Image *tensor.Dense[T]
}

// Part returns the source that is one box of another.
func Part[T tensor.Float](s Source[T], b Box) Source[T] { return part[T]{s, b} }

type part[T tensor.Float] struct {
	Source[T]
	box Box
}

func (p part[T]) within(b Box) Box {
	return Box{p.box.Absolute(slices.Clone(b.Lo)), p.box.Absolute(slices.Clone(b.Hi))}
}

func (p part[T]) Held() float64             { return Held(p.Source) }
func (p part[T]) Shape() []int              { return p.box.Shape() }
func (p part[T]) Read(dst []T, b Box) error { return p.Source.Read(dst, p.within(b)) }
func (p part[T]) Lend(b Box) ([]T, func())  { return p.Source.Lend(p.within(b)) }

// Unfolded returns the matrix whose columns are a source's last mode.
func Unfolded[T tensor.Float](s Source[T]) Source[T] {
	shape := s.Shape()
	return unfolded[T]{s, shape[:len(shape)-1], shape[len(shape)-1]}
}

type unfolded[T tensor.Float] struct {
	tensor  Source[T]
	leading []int
	cols    int
}

func (u unfolded[T]) Shape() []int { return []int{All(u.leading).Size(), u.cols} }

func (u unfolded[T]) Held() float64 { return Held(u.tensor) }

func (u unfolded[T]) Order() []int {
	if u.tensor.Order()[0] == len(u.leading) {
		return []int{1, 0}
	}
	return []int{0, 1}
}

func (u unfolded[T]) Read(dst []T, b Box) error {
	for rows := range Flat(u.leading, b.Lo[0], b.Hi[0]) {
		part := Box{append(rows.Lo, b.Lo[1]), append(rows.Hi, b.Hi[1])}
		if err := u.tensor.Read(dst[:part.Size()], part); err != nil {
			return err
		}
		dst = dst[part.Size():]
	}
	return nil
}

// Lend is for a source that can lend a run of entries, whatever its boxes.
func (u unfolded[T]) Lend(b Box) ([]T, func()) {
	if flat, ok := u.tensor.(FlatLender[T]); ok && b.Hi[1]-b.Lo[1] == u.cols {
		return flat.LendFlat(b.Lo[0]*u.cols, b.Size())
	}
	return nil, nil
}

// A FlatLender is a source that may lend so many entries in C order, from number first on.
type FlatLender[T tensor.Float] interface {
	LendFlat(first, count int) (entries []T, giveBack func())
}
