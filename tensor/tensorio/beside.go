package tensorio

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Beside has [Read] also set *x to an array of another file that goes with the data entry by entry, as weights or standard
// deviations do. It is read with the data's options for tables, if those suit it, and then laid out as a [Mask] is, but that
// it keeps the length 1 in the modes along which it repeats. name chooses it as [Var] would or, in a long table, is its column.
func Beside(path, name string, x *tensor.Tensor[float64]) Option {
	return func(s *settings) { s.besidePath, s.besideName, s.beside = path, name, x }
}

func loadBeside(data *array, s settings) (x tensor.Tensor[float64], err error) {
	options := []Option{Var(s.besideName), Unlisted(s.unlisted), Missing(s.codes...)}
	if table := s.table; !reflect.ValueOf(table).IsZero() {
		if table.Modes != nil && s.besideName != "" {
			table.Values, options[0] = s.besideName, nil
		}
		if x, err = loadCompanion[float64](data, s, s.besidePath, append(options, func(s *settings) { s.table = table })); err == nil || table.Modes != nil && s.besideName != "" {
			return x, err
		}
	}
	return loadCompanion[float64](data, s, s.besidePath, options)
}

// loadCompanion reads an array that goes with the data. It has the data's modes, in the order that they are given, and the length 1 in any that it lacks.
func loadCompanion[T tensor.Float](data *array, s settings, path string, options []Option) (tensor.Tensor[T], error) {
	return withArchive(path, append(options, Context(slab.WithPool(s.ctx, nil)), Notes(s.note)), func(a *archive, own settings) (tensor.Tensor[T], error) {
		own.warn = func(string) {} // rows that add up, or that rise, are no fault in it
		chosen, err := a.choose(own)
		if err != nil {
			return nil, err
		}
		places, err := chosen.placesIn(data, s, own)
		if err != nil {
			return nil, err
		}
		like := data.along(places, chosen.Shape, s)
		if like.dropped != nil && slices.Equal(chosen.Shape, like.stored) {
			if chosen, err = chosen.droppedLike(like, own); err != nil {
				return nil, err
			}
		}
		if chosen, err = (&axes{"the data", like.Shape, like.labelsWith(s), nil}).align(chosen.following(data, places, s, own), own); err != nil {
			return nil, err
		} else if !slices.Equal(chosen.Shape, like.Shape) {
			return nil, fmt.Errorf("its shape is %s, but the data's is %s", words.Shape(chosen.Shape), words.Shape(data.Shape))
		}
		if own.memory = s.memory; like != data {
			return loadRepeating[T](chosen, own, places, data.modesAsRead(s))
		}
		if own.last = s.last; !data.Sparse && data.staysOnDisk(s, format.StoredBytes(raster.TypeOf[T](), data.Shape)) {
			own.streams, own.streamsAny, own.onDisk = s.streams, true, true
		}
		return load[T](chosen, own)
	})
}

// following gives an array the labels that the data has in its file, in each mode that has been rearranged and in which
// the array goes by position. Its modes have some places in the data, or that is nil.
func (a *array) following(data *array, places []int, s, own settings) *array {
	if !data.rearranged() {
		return a
	}
	labelled, labels, theirs := *a, make([]format.Labels, len(a.Shape)), data.labelsWith(s)
	copy(labels, a.labelsWith(own))
	for m, length := range a.Shape {
		n := m
		if places != nil {
			n = places[m]
		}
		if n >= len(data.places) || len(data.places[n]) != length {
			continue
		}
		aligned := format.LabelsOf(theirs, n)
		if mine, others := loosely(labels[m].Names, aligned.Names); label.Share(mine, others) || mine != nil && others == nil {
			continue
		} else if mine != nil {
			own.note(fmt.Sprintf("mode %d shares no label with the data, so it goes by position", m))
		}
		labels[m].Names = nil
		for _, place := range data.places[n] {
			labels[m].Names = append(labels[m].Names, aligned.Name(int(place)))
		}
	}
	labelled.Labels = func(format.Settings) []format.Labels { return labels }
	return &labelled
}

// modesAsRead lists the stored modes in the order of the tensor.
func (a *array) modesAsRead(s settings) []int {
	order := raster.COrder(len(a.Shape))
	if s.last != nil && *s.last >= 0 && *s.last < len(order) {
		order = append(slices.Delete(order, *s.last, *s.last+1), *s.last)
	}
	return order
}

// placesIn returns the mode of the data that each of its own stands for, or nil if it has them all.
func (a *array) placesIn(data *array, s, own settings) (places []int, err error) {
	if len(a.Shape) > len(data.Shape) || len(a.Shape) == len(data.Shape) && (a.Sparse || slices.Equal(a.Shape, data.Shape) || !slices.Contains(a.Shape, 1)) {
		return nil, nil
	}
	labels, theirs, known := a.labelsWith(own), data.labelsWith(s), make([]int, len(a.Shape))
	for m := range known {
		l := format.LabelsOf(labels, m)
		var named, sharing []int
		for n, other := range theirs {
			if l.Mode != "" && l.Mode == other.Mode {
				named = append(named, n)
			}
			if label.Share(l.Names, other.Names) {
				sharing = append(sharing, n)
			}
		}
		if known[m] = -1; len(named) == 1 && a.Shape[m] > 1 {
			known[m] = named[0]
		} else if len(sharing) == 1 && a.Shape[m] > 1 {
			known[m] = sharing[0]
		}
	}
	if places, err = slab.Places(a.Shape, data.storedShape(), known); err != nil {
		return slab.Places(a.Shape, data.Shape, known)
	}
	return places, nil
}

// along returns the data's shape, labels and edits as an array of another shape should have them, whose modes have some places.
func (a *array) along(places, shape []int, s settings) *array {
	if places == nil {
		return a
	}
	pick := func(lengths []int, labels []format.Labels) (_ []int, _ []format.Labels) {
		lengths, own := raster.Pick(lengths, places), make([]format.Labels, len(places))
		for m, n := range places {
			if own[m] = format.LabelsOf(labels, n); shape[m] == 1 {
				lengths[m], own[m] = 1, format.Labels{}
			}
		}
		return lengths, own
	}
	like := &array{}
	lengths, labels := pick(a.Shape, a.labelsWith(s))
	like.Shape, like.Labels = lengths, func(format.Settings) []format.Labels { return labels }
	if a.dropped != nil {
		lengths, labels := pick(a.stored, a.storedLabels())
		like.stored, like.storedLabels, like.dropped = lengths, func() []format.Labels { return labels }, raster.Pick(a.dropped, places)
		for m := range places {
			if shape[m] == 1 {
				like.dropped[m] = nil
			}
		}
	}
	return like
}

func loadRepeating[T tensor.Float](a *array, s settings, places, order []int) (tensor.Tensor[T], error) {
	s.streams = false
	x, err := load[T](a, s)
	if err != nil {
		return nil, err
	}
	shape := slices.Repeat([]int{1}, len(order))
	for m, n := range places {
		places[m] = slices.Index(order, n)
		shape[places[m]] *= a.Shape[m]
	}
	return slab.Stream(slab.Repeated(slab.Entries(x), shape, places), 0).Load(s.ctx)
}

// droppedLike returns an array of the data's shape in its file, less what is dropped from the data.
func (a *array) droppedLike(data *array, s settings) (*array, error) {
	aligned, err := (&axes{"the data", data.stored, data.storedLabels(), nil}).align(a, s)
	if err != nil {
		return nil, err
	}
	dropped := slices.Clone(data.dropped)
	for n, places := range aligned.places {
		if places != nil {
			dropped[n] = nil
		}
		for i, place := range places {
			if slices.Contains(data.dropped[n], int(place)) {
				dropped[n] = append(dropped[n], i)
			}
		}
	}
	return a.without(dropped, a.labelsWith(s)), nil
}
