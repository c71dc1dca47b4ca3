package tensorio

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// AlignedWith has [Read] put each labelled index where a model has that label, so that data
// in another order, or a long table of a few held-out entries, meets the right rows of the
// factors. A label that the model lacks is refused. A file without labels is read as it is,
// and so are any modes of the data that are listed as free, whatever their lengths.
func AlignedWith(model tensor.Model, meta Meta, free ...int) Option {
	return func(s *settings) {
		if model != nil {
			s.axes = &axes{"the model", meta.dataShape(model), inward(meta.Labels), free}
		}
	}
}

// axes are those that an array is aligned with.
type axes struct {
	owner  string
	shape  []int
	labels []format.Labels
	free   []int
}

// align leaves a dense array of another shape for its user to refuse.
func (to *axes) align(a *array, s settings) (*array, error) {
	if to != nil && len(a.Shape) == 1 && len(to.shape) == 2 && to.shape[1] == 1 && to.free == nil { // a vector is a column
		to = &axes{to.owner, to.shape[:1], to.labels, nil}
	}
	if to == nil || a.Labels == nil || len(a.Shape) != len(to.shape) {
		return a, nil
	}
	for n, length := range a.Shape {
		if !a.Sparse && length != to.shape[n] && !slices.Contains(to.free, n) {
			return a, nil
		}
	}
	aligned, own, labels := *a, a.Labels(s.forFormat()), make([]format.Labels, len(a.Shape))
	aligned.Shape, aligned.places = slices.Clone(a.Shape), make([][]int32, len(a.Shape))
	for n, length := range a.Shape {
		name := format.LabelsOf(own, n).Mode
		if m := slices.IndexFunc(to.labels, func(l format.Labels) bool { return l.Mode == name }); name != "" && m >= 0 && format.LabelsOf(to.labels, n).Mode != name {
			return nil, fmt.Errorf("%.40q is its mode %d, but mode %d of %s; put the modes in the same order", name, n, m, to.owner)
		}
		if labels[n] = format.LabelsOf(own, n); len(labels[n].Names) != length || slices.Contains(to.free, n) {
			continue
		}
		places, err := to.places(n, labels[n].Names, s.note)
		if err != nil {
			return nil, err
		} else if places != nil {
			aligned.Shape[n], aligned.places[n], labels[n].Names = to.shape[n], places, format.LabelsOf(to.labels, n).Names
		}
	}
	aligned.Labels = func(format.Settings) []format.Labels { return labels }
	return &aligned, nil
}

// places returns where each name belongs, or nil if they go by position.
func (to *axes) places(mode int, names []string, note func(string)) ([]int32, error) {
	want := format.LabelsOf(to.labels, mode)
	if slices.Equal(names, want.Names) || want.Names != nil && len(want.Names) != to.shape[mode] {
		return nil, nil
	}
	given := names
	if names, want.Names = loosely(names, want.Names); slices.Equal(names, want.Names) {
		return nil, nil
	}
	const absent, repeated = -1, -2
	found := make(map[string]int32, len(names))
	for _, name := range names {
		found[name] = absent
	}
	for i := range to.shape[mode] {
		if place, ok := found[want.Name(i)]; ok && place == absent {
			found[want.Name(i)] = int32(i)
		} else if ok {
			found[want.Name(i)] = repeated
		}
	}
	places := make([]int32, len(names))
	for i, name := range names {
		places[i] = found[name]
	}
	lacking, alike := slices.Index(places, absent), len(names) == to.shape[mode]
	switch {
	case alike && want.Names == nil && (lacking >= 0 || len(found) < len(names)):
		return nil, nil
	case alike && !slices.ContainsFunc(places, func(place int32) bool { return place != absent }):
		if m := slices.IndexFunc(to.labels, func(l format.Labels) bool { return sameSet(l.Names, given) }); m >= 0 {
			return nil, fmt.Errorf("its mode %d has the labels of mode %d of %s; put the modes in the same order", mode, m, to.owner)
		}
		note(fmt.Sprintf("mode %d shares no label with %s, so it goes by position", mode, to.owner))
		return nil, nil
	case lacking >= 0:
		return nil, fmt.Errorf("mode %d has the label %.40q, which %s lacks", mode, given[lacking], to.owner)
	case len(found) < len(names) || slices.Contains(places, repeated):
		return nil, fmt.Errorf("the labels of mode %d are not in the order of those of %s, and some occur twice", mode, to.owner)
	case alike && slices.IsSorted(places):
		return nil, nil
	}
	return places, nil
}

// loosely writes two lists in one way: numbers always, and words if they meet only without regard to case.
func loosely(a, b []string) (_, _ []string) {
	if b == nil || label.Share(a, b) {
		return label.Alike(a, b)
	}
	lower := func(names []string) (lowered []string) {
		for _, name := range names {
			lowered = append(lowered, strings.ToLower(name))
		}
		return lowered
	}
	return lower(a), lower(b)
}

func sameSet(a, b []string) bool {
	return len(a) == len(b) && slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// rearrange moves index i of each mode to its places[i].
func rearrange[T tensor.Float](x *tensor.Dense[T], places [][]int32) {
	inner := len(x.Data())
	for n, length := range x.Shape() {
		if inner /= length; slices.IsSorted(places[n]) {
			continue
		}
		before := make([]T, length*inner)
		for slab := range slices.Chunk(x.Data(), len(before)) {
			copy(before, slab)
			for i, place := range places[n] {
				copy(slab[int(place)*inner:][:inner], before[i*inner:])
			}
		}
	}
}
