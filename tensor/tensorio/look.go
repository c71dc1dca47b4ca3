package tensorio

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/suspect"
)

// look warns of what was read as data but hardly is. Of data on disk it sees only the labels and a glimpse.
func look[T tensor.Float](x tensor.Tensor[T], a *array, s settings) {
	if !s.heard {
		return
	}
	var values []T
	seen := glimpse(x)
	switch x := seen.(type) {
	case *tensor.Dense[T]:
		values = x.Data()
	case *tensor.Sparse[T]:
		values = x.Values()
	}
	sentinels := suspect.Sentinels(values, slab.Summary(s.ctx, seen)) // first, since all cores then bring in the pages of a borrowed file
	labels, order := a.labelsWith(s), len(a.Shape)
	var found []suspect.Finding
	if !a.Sparse || !s.pools() { // else it is one process's part
		found = suspect.Slices(x, a.saidAfter(s))
	}
	for i, f := range found {
		if s.last != nil && f.Mode >= *s.last {
			found[i].Mode = map[bool]int{true: *s.last, false: f.Mode + 1}[f.Mode == order-1]
		}
	}
	for mode, l := range labels {
		found = append(found, suspect.Names(mode, l.Names)...)
	}
	for i, f := range found {
		if slices.ContainsFunc(found[:i], func(g suspect.Finding) bool { return g.Mode == f.Mode && slices.Equal(g.Indices, f.Indices) }) {
			continue
		}
		if f.Indices = a.storedIndices(f.Mode, f.Indices); f.Indices != nil {
			s.warn(f.Sentence(order, format.LabelsOf(a.storedLabels(), f.Mode)))
		}
	}
	for _, sentence := range sentinels {
		s.warn(sentence)
	}
}

// storedIndices returns where in the file some indices of a mode were, before aligning and dropping.
func (a *array) storedIndices(mode int, indices []int) (stored []int) {
	for _, i := range indices {
		if a.places != nil && a.places[mode] != nil {
			if i = slices.Index(a.places[mode], int32(i)); i < 0 {
				continue
			}
		}
		if a.dropped != nil {
			i = slab.Dropped(a.dropped).Stored(mode, i)
		}
		stored = append(stored, i)
	}
	return stored
}

// saidAfter is Said, in the order in which the modes were loaded.
func (a *array) saidAfter(s settings) [2]bool {
	if s.last != nil && *s.last == 0 {
		return [2]bool{a.Said[1], a.Said[0]}
	}
	return a.Said
}

// glimpse returns a tensor that is in memory, and of one on disk a vector of some entries from its start, middle and end.
func glimpse[T tensor.Float](x tensor.Tensor[T]) tensor.Tensor[T] {
	streamed, ok := x.(*slab.Streamed[T])
	if !ok {
		return x
	}
	const places, most = 3, 1 << 13
	var seen []T
	shape := x.Shape()
	for place := range places {
		box, room := slab.All(shape), most
		for _, n := range slices.Backward(streamed.Source.Order()) {
			length := min(shape[n], room)
			box.Lo[n] = (shape[n] - length) * place / (places - 1)
			box.Hi[n], room = box.Lo[n]+length, room/length
		}
		piece := make([]T, box.Size())
		if streamed.Source.Read(piece, box) == nil { // whoever reads it all reports a failure
			seen = append(seen, piece...)
		}
	}
	if seen == nil {
		seen = []T{0}
	}
	vector, _ := tensor.NewDense([]int{len(seen)}, seen)
	return vector
}
