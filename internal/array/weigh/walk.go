package weigh

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor"
)

// piece entries are looked at together.
const piece = 1 << 14

func survey[T tensor.Float](ctx context.Context, x tensor.Tensor[T], w *Weights) (t Tally, err error) {
	t.Least = math.MaxFloat64
	shared, isShared := x.(*slab.Shared[T])
	if sparse, ok := slab.Local(x).(*tensor.Sparse[T]); !ok {
		var given []float64
		err = slab.Each(x, -1, piece, func(b slab.Box, entries *tensor.Dense[T]) error {
			given = slices.Grow(given[:0], b.Size())[:b.Size()]
			if err := cmp.Or(ctx.Err(), w.source.Read(given, b)); err != nil {
				return err
			}
			for k, v := range entries.Data() {
				if !t.count(w, float64(v), given[k]) {
					t.Wrong.Add(1, b.Point(k))
				}
			}
			return nil
		})
	} else if !isShared || !shared.Idle() {
		err = eachListed(sparse, slab.Place(x), w, func(k int, point []int, given float64) {
			if !t.count(w, float64(sparse.Values()[k]), given) {
				t.Wrong.Add(1, point)
			}
		})
	}
	if !isShared {
		return t, err
	}
	all, err := team.Gather(shared.Team, t, err)
	t = Tally{Least: math.MaxFloat64}
	for _, each := range all {
		t.add(each)
	}
	return t, err
}

// eachListed visits the entries of a tensor that has some place in the whole.
func eachListed[T tensor.Float](x *tensor.Sparse[T], place slab.Box, w *Weights, visit func(k int, point []int, given float64)) error {
	indices, point := x.Indices(), make([]int, len(place.Lo))
	for k := range x.Values() {
		for n, index := range indices {
			point[n] = place.Lo[n] + int(index[k])
		}
		given, err := slab.At(w.source, point)
		if err != nil {
			return err
		}
		visit(k, point, given)
	}
	return nil
}

// withoutUnlistedZeros spells out the part of a tensor at some place or, if few entries have a weight, lists those.
func withoutUnlistedZeros[T tensor.Float](x *tensor.Sparse[T], whole []int, place slab.Box, w *Weights) (tensor.Tensor[T], error) {
	listed := w.listed()
	if listed == nil || w.Sigma && listed.Unlisted() == tensor.UnlistedZero {
		return slab.SpellOut(x, whole, "with "+w.option())
	}
	entries, from := slab.Entries[T](x), listed.Indices()
	indices, point := make([][]int32, len(whole)), make([]int, len(whole))
	var values []T
	for k := range listed.Values() {
		inside := true
		for n, index := range from {
			point[n] = int(index[k]) - place.Lo[n]
			inside = inside && point[n] >= 0 && int(index[k]) < place.Hi[n]
		}
		if inside {
			v, _ := slab.At(entries, point) // which is in memory
			values = append(values, T(v))
			for n, i := range point {
				indices[n] = append(indices[n], int32(i))
			}
		}
	}
	return tensor.NewSparse(x.Shape(), indices, values, tensor.UnlistedMissing)
}

// derive returns a tensor that is stored like x, with a function of each weight and, if it reads them, each entry.
func derive[T tensor.Float](ctx context.Context, x tensor.Tensor[T], place slab.Box, w *Weights, reads bool, f func(x T, weight float64) T) (tensor.Tensor[T], error) {
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		values := make([]T, len(sparse.Values()))
		if err := eachListed(sparse, place, w, func(k int, _ []int, given float64) {
			weight, _ := w.weight(given)
			values[k] = f(sparse.Values()[k], weight)
		}); err != nil {
			return nil, err
		}
		return tensor.NewSparse(x.Shape(), sparse.Indices(), values, sparse.Unlisted())
	}
	source := derived[T]{slab.Made[T]{Source: slab.SourceOf(x)}, place, w, reads, f}
	if streamed, ok := x.(*slab.Streamed[T]); ok {
		return streamed.From(source), nil
	}
	return slab.Stream[T](source, 0).Load(ctx)
}

type derived[T tensor.Float] struct {
	slab.Made[T]
	place slab.Box
	w     *Weights
	reads bool
	f     func(x T, weight float64) T
}

func (d derived[T]) Read(dst []T, b slab.Box) error {
	if d.reads {
		if err := d.Source.Read(dst, b); err != nil {
			return err
		}
	}
	room := make([]float64, min(16*piece, b.Size()))
	for first := 0; first < b.Size(); first += len(room) {
		for part := range slab.Flat(b.Shape(), first, min(first+len(room), b.Size())) {
			for n := range part.Lo {
				shift := d.place.Lo[n] + b.Lo[n]
				part.Lo[n], part.Hi[n] = part.Lo[n]+shift, part.Hi[n]+shift
			}
			given := room[:part.Size()]
			if err := d.w.source.Read(given, part); err != nil {
				return err
			}
			for k, v := range given {
				weight, _ := d.w.weight(v)
				dst[k] = d.f(dst[k], weight)
			}
			dst = dst[len(given):]
		}
	}
	return nil
}
