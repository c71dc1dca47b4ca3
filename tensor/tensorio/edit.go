package tensorio

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/suspect"
)

// Drop has [Read] leave out some rows, columns or slices. Each list is a mode, a colon, and labels or
// indices with commas between them, as in "1:Total,0". Modes and indices count from 0, in the file.
// An item that is a label is taken as one, and "@3" is always an index.
func Drop(lists ...string) Option { return func(s *settings) { s.drops = lists } }

// Missing has [Read] turn the entries that have one of these values into NaN.
func Missing(codes ...float64) Option { return func(s *settings) { s.codes = codes } }

// edits are what [Drop] and [Missing] do to an array as it is loaded.
type edits struct {
	stored []int // the shape in the file, if anything is dropped
	// storedLabels returns those in the file.
	storedLabels func() []format.Labels
	dropped      [][]int // by mode, in order
	codes        []float64
}

func (e edits) any() bool { return e.dropped != nil || len(e.codes) > 0 }

// edited returns the array as the options leave it.
func (a *array) edited(s settings) (*array, error) {
	b := *a
	b.storedLabels = func() []format.Labels { return a.labelsWith(s) }
	if b.codes = s.codes; len(s.drops) == 0 || a.Err != nil {
		return &b, nil //nolint:nilerr // loading reports it
	}
	labels, dropped := a.labelsWith(s), make([][]int, len(a.Shape))
	for _, list := range s.drops {
		number, items, _ := strings.Cut(list, ":")
		mode, err := strconv.Atoi(number)
		if err != nil || mode < 0 || mode >= len(a.Shape) || items == "" {
			return nil, fmt.Errorf("`tensorio.Drop` takes a mode from 0 to %d, a colon, and labels or indices, as in 1:Total; %q is not that", len(a.Shape)-1, list)
		}
		indices, err := indicesOf(items, format.LabelsOf(labels, mode).Names, a.Shape[mode])
		if err != nil {
			return nil, fmt.Errorf("`tensorio.Drop`: mode %d %w", mode, err)
		}
		dropped[mode] = slices.Compact(slices.Sorted(slices.Values(append(dropped[mode], indices...))))
		if len(dropped[mode]) == a.Shape[mode] {
			return nil, fmt.Errorf("`tensorio.Drop` would leave nothing of mode %d", mode)
		}
	}
	if a.Labels != nil { // labels that only count will no longer do so
		all := a.Labels(s.forFormat())
		labels = append(labels, make([]format.Labels, len(a.Shape)-len(labels))...)
		for n, length := range a.Shape {
			if names := format.LabelsOf(all, n).Names; len(names) == length {
				labels[n].Names = names
			}
		}
	}
	return b.without(dropped, labels), nil
}

func indicesOf(list string, names []string, length int) (indices []int, err error) {
	items := strings.Split(list, ",")
	if slices.Contains(names, list) { // a label with commas
		items = []string{list}
	}
	for _, item := range items {
		before := len(indices)
		for i, name := range names {
			if name == item {
				indices = append(indices, i)
			}
		}
		if len(indices) > before {
			continue
		}
		i, err := strconv.Atoi(strings.TrimPrefix(item, suspect.IndexMark))
		if err != nil || i < 0 || i >= length {
			return nil, fmt.Errorf("has no label %.40q, and its indices are 0 to %d", item, length-1)
		}
		indices = append(indices, i)
	}
	return indices, nil
}

// without returns the array less some indices, given its labels.
func (a *array) without(dropped [][]int, labels []format.Labels) *array {
	b, kept := *a, slices.Clone(labels)
	b.stored, b.dropped, b.Shape = a.Shape, dropped, slices.Clone(a.Shape)
	for n, gone := range dropped {
		if b.Shape[n] -= len(gone); n < len(kept) && kept[n].Names != nil {
			kept[n].Names = make([]string, b.Shape[n])
			for i := range kept[n].Names {
				kept[n].Names[i] = labels[n].Names[storedIndex(gone, i)]
			}
		}
		if n < len(b.Said) && slices.Contains(gone, 0) && b.Said[n] {
			b.Said[n], b.Warnings = false, nil
		}
		if gone != nil && a.Space != nil && n < len(a.Space.Shape) {
			b.Space = nil
		}
	}
	b.Labels = func(format.Settings) []format.Labels { return kept }
	return &b
}

// storedIndex returns where index i was before some were dropped.
func storedIndex(dropped []int, i int) int {
	for _, gone := range dropped {
		if gone > i {
			break
		}
		i++
	}
	return i
}

// storedShape is the shape before anything is dropped.
func (a *array) storedShape() []int {
	if a.dropped == nil {
		return a.Shape
	}
	return a.stored
}

// hideCodes makes holes. A code stands for its nearest float32 too, and a huge one for all that agree in six digits.
func hideCodes[T tensor.Float](entries []T, codes []float64) {
	for _, code := range codes {
		single, within := float64(float32(code)), 0.0
		if size := math.Abs(code); size >= 1e19 && !math.IsInf(code, 0) {
			within = 1e-5 * size
		} else if code == math.Trunc(code) && raster.TypeOf[T]().Size == 8 {
			single = code // its neighbour may be a count
		}
		for i, entry := range entries {
			if v := float64(entry); v == code || v == single || math.Abs(v-code) <= within {
				entries[i] = T(math.NaN())
			}
		}
	}
}

// compact copies the entries of a box of the stored array that are not dropped. dst may be src.
func compact[T tensor.Float](dst, src []T, b slab.Box, dropped [][]int) []T {
	if len(dropped) == 0 || !slices.ContainsFunc(dropped, func(gone []int) bool { return gone != nil }) {
		return dst[copy(dst, src):]
	}
	inner, rest, from := len(src)/(b.Hi[0]-b.Lo[0]), slab.Box{Lo: b.Lo[1:], Hi: b.Hi[1:]}, b.Lo[0]
	deeper := slices.ContainsFunc(dropped[1:], func(gone []int) bool { return gone != nil })
	keep := func(to int) {
		for run := to - from; from < to; from += run {
			if deeper {
				run = 1
			}
			dst = compact(dst, src[(from-b.Lo[0])*inner:][:run*inner], rest, dropped[1:])
		}
	}
	for _, gone := range dropped[0] {
		if gone >= b.Lo[0] && gone < b.Hi[0] {
			keep(gone)
			from++
		}
	}
	keep(b.Hi[0])
	return dst
}

// editDense works in place on a tensor whose modes are the stored ones in some order.
func editDense[T tensor.Float](x *tensor.Dense[T], e edits, order []int) (*tensor.Dense[T], error) {
	if hideCodes(x.Data(), e.codes); e.dropped == nil {
		return x, nil
	}
	dropped := raster.Pick(e.dropped, order)
	spare := compact(x.Data(), x.Data(), slab.All(x.Shape()), dropped)
	return tensor.NewDense(less(x.Shape(), dropped), x.Data()[:len(x.Data())-len(spare)])
}

func less(shape []int, dropped [][]int) []int {
	shape = slices.Clone(shape)
	for n, gone := range dropped {
		shape[n] -= len(gone)
	}
	return shape
}

// editListing works in place.
func editListing(l *format.Listing, e edits) {
	if hideCodes(l.Values, e.codes); slices.Contains(e.codes, 0) {
		l.Unlisted = tensor.UnlistedMissing
	}
	if e.dropped == nil {
		return
	}
	kept := 0
	for k, v := range l.Values {
		stays := true
		for n, index := range l.Indices {
			before, gone := slices.BinarySearch(e.dropped[n], int(index[k]))
			index[kept], stays = index[k]-int32(before), stays && !gone
		}
		if l.Values[kept] = v; stays {
			kept++
		}
	}
	for n := range l.Indices {
		l.Indices[n] = l.Indices[n][:kept]
	}
	l.Values = l.Values[:kept]
}

// editedSource edits each box of an array that stays on disk.
type editedSource[T tensor.Float] struct {
	slab.Source[T]
	dropped [][]int
	codes   []float64
}

func editSource[T tensor.Float](source slab.Source[T], e edits, order []int) slab.Source[T] {
	if !e.any() {
		return source
	} else if e.dropped == nil {
		return editedSource[T]{source, nil, e.codes}
	}
	return editedSource[T]{source, raster.Pick(e.dropped, order), e.codes}
}

func (e editedSource[T]) Shape() []int                { return less(e.Source.Shape(), e.dropped) }
func (e editedSource[T]) Held() float64               { return slab.Held(e.Source) }
func (e editedSource[T]) Lend(slab.Box) ([]T, func()) { return nil, nil }

func (e editedSource[T]) Read(dst []T, b slab.Box) error {
	stored, whole := slab.Box{Lo: slices.Clone(b.Lo), Hi: slices.Clone(b.Hi)}, dst
	for n, gone := range e.dropped {
		stored.Lo[n], stored.Hi[n] = storedIndex(gone, b.Lo[n]), storedIndex(gone, b.Hi[n]-1)+1
	}
	if stored.Size() > len(dst) {
		whole = make([]T, stored.Size())
	}
	err := e.Source.Read(whole, stored)
	if len(whole) > len(dst) {
		compact(dst, whole, stored, e.dropped)
	}
	hideCodes(dst, e.codes)
	return err
}
