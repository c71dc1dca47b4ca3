package tensorio

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// Labels name a mode and its indices. Either may be empty.
type Labels struct {
	Mode  string   `json:"mode,omitempty"`
	Names []string `json:"names,omitempty"`
}

// Labelled has [Read] set *labels to those of each of the file's modes, or to nil if it has
// none, and has [Write] store them, in a format that can. [ModeLast] does not reorder them.
func Labelled(labels *[]Labels) Option { return func(s *settings) { s.labels = labels } }

// inward and outward convert to and from the formats' twin of Labels, and keep nil. The formats
// cannot import this package, and an alias would hide the fields from its documentation.
func inward(labels []Labels) (twins []format.Labels) {
	for _, l := range labels {
		twins = append(twins, format.Labels(l))
	}
	return twins
}

func outward(twins []format.Labels) (labels []Labels) {
	for _, l := range twins {
		labels = append(labels, Labels(l))
	}
	return labels
}

// fitting keeps the labels that suit a shape, and drops names that are only the indices.
func fitting(labels []format.Labels, shape []int) []format.Labels {
	kept := make([]format.Labels, len(shape))
	for n, length := range shape {
		l := format.LabelsOf(labels, n)
		if len(l.Names) != length && (l.Names != nil || len(labels) != len(shape)) {
			continue
		}
		for i := 0; i < len(l.Names) && kept[n].Names == nil; i++ {
			if l.Names[i] != strconv.Itoa(i) {
				kept[n].Names = l.Names
			}
		}
		kept[n].Mode = l.Mode
	}
	if !slices.ContainsFunc(kept, func(l format.Labels) bool { return l.Mode != "" || l.Names != nil }) {
		return nil
	}
	return kept
}

func (a *array) labelsWith(s settings) []format.Labels {
	if a.Labels == nil {
		return nil
	}
	return fitting(a.Labels(s.forFormat()), a.Shape)
}

// rowLabels returns those of a factor. A row of an unfolding has those of each of its modes.
func (m Meta) rowLabels(factor int) format.Labels {
	u, labels := m.Unfolding, inward(m.Labels)
	if u == nil {
		return format.LabelsOf(labels, factor)
	} else if factor == 1 {
		return format.LabelsOf(labels, u.Mode)
	}
	joined := format.Labels{Names: []string{""}}
	for n, length := range u.Shape {
		if n == u.Mode {
			continue
		}
		l, names := format.LabelsOf(labels, n), make([]string, 0, len(joined.Names)*length)
		for _, before := range joined.Names {
			for i := range length {
				names = append(names, strings.TrimPrefix(before+" / "+l.Name(i), " / "))
			}
		}
		if joined.Names = names; len(u.Shape) == 2 {
			joined.Mode = l.Mode
		}
	}
	return joined
}
