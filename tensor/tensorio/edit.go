package tensorio

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/label"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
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
		indices, err := label.Indices(items, format.LabelsOf(labels, mode).Names, a.Shape[mode])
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

// without returns the array less some indices, given its labels.
func (a *array) without(dropped [][]int, labels []format.Labels) *array {
	b, kept := *a, slices.Clone(labels)
	b.stored, b.dropped, b.Shape = a.Shape, dropped, slices.Clone(a.Shape)
	for n, gone := range dropped {
		if b.Shape[n] -= len(gone); n < len(kept) && kept[n].Names != nil {
			kept[n].Names = make([]string, b.Shape[n])
			for i := range kept[n].Names {
				kept[n].Names[i] = labels[n].Names[slab.Dropped(dropped).Stored(n, i)]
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

// editDense works in place on a tensor whose modes are the stored ones in some order.
func editDense[T tensor.Float](x *tensor.Dense[T], e edits, order []int) (*tensor.Dense[T], error) {
	if hideCodes(x.Data(), e.codes); e.dropped == nil {
		return x, nil
	}
	dropped := slab.Dropped(raster.Pick(e.dropped, order))
	spare := slab.Compact(x.Data(), x.Data(), slab.All(x.Shape()), dropped)
	return tensor.NewDense(dropped.From(x.Shape()), x.Data()[:len(x.Data())-len(spare)])
}

// editListing works in place.
func editListing(l *format.Listing, e edits) {
	if hideCodes(l.Values, e.codes); slices.Contains(e.codes, 0) {
		l.Unlisted = tensor.UnlistedMissing
	}
	if e.dropped != nil {
		l.Values = slab.CompactList(l.Indices, l.Values, e.dropped)
	}
}

// editSource edits each box of an array that stays on disk.
func editSource[T tensor.Float](source slab.Source[T], e edits, order []int) slab.Source[T] {
	if e.dropped != nil {
		source = slab.Less(source, raster.Pick(e.dropped, order))
	}
	if len(e.codes) > 0 {
		source = coded[T]{slab.Made[T]{Source: source}, e.codes}
	}
	return source
}

type coded[T tensor.Float] struct {
	slab.Made[T]
	codes []float64
}

func (c coded[T]) Read(dst []T, b slab.Box) error {
	err := c.Source.Read(dst, b)
	hideCodes(dst, c.codes)
	return err
}
