package tensorio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// LabelFiles has [Read] take the labels of modes that have none from text files, with a name on each line. Each item is
// a mode, a colon and a path, as in "1:words.txt". The names are those of all the indices in the data's file, before [Drop].
func LabelFiles(items ...string) Option { return func(s *settings) { s.labelFiles = items } }

// labelled returns the array with those labels besides its own.
func (a *array) labelled(s settings) (*array, error) {
	if len(s.labelFiles) == 0 || a.Err != nil {
		return a, nil //nolint:nilerr // loading reports it
	}
	own, labels, given := a.labelsWith(s), make([]format.Labels, len(a.Shape)), map[int]bool{}
	if a.Labels != nil { // those that only count may yet be matched
		copy(labels, a.Labels(s.forFormat()))
	}
	for _, item := range s.labelFiles {
		number, path, _ := strings.Cut(item, ":")
		mode, err := strconv.Atoi(number)
		if err != nil || mode < 0 || mode >= len(a.Shape) || path == "" {
			return nil, fmt.Errorf("`tensorio.LabelFiles` takes a mode from 0 to %d, a colon, and a file, as in 0:names.txt; %q is not that", len(a.Shape)-1, item)
		} else if given[mode] {
			return nil, fmt.Errorf("`tensorio.LabelFiles` names mode %d twice", mode)
		}
		names, err := readNames(path, s)
		if err == nil {
			err = suit(names, format.LabelsOf(own, mode).Names, a.Shape, mode)
		}
		if err != nil {
			return nil, fmt.Errorf("its labels: %s: %w", path, err)
		}
		labels[mode].Names, given[mode] = names, true
	}
	b := *a
	b.Labels = func(format.Settings) []format.Labels { return labels }
	return &b, nil
}

// suit reports names that cannot be those of a mode, which may have its own.
func suit(names, own []string, shape []int, mode int) error {
	if len(names) != shape[mode] {
		advice := "give one to a line"
		if other := slices.Index(shape, len(names)); other >= 0 {
			advice = fmt.Sprintf("they may be those of mode %d", other)
		} else if len(names) == shape[mode]+1 {
			advice = fmt.Sprintf("if %.40q is a heading, remove it", names[0])
		}
		return fmt.Errorf("it has %s, but mode %d of %s has length %d; %s", words.Count(len(names), "name"), mode, words.Shape(shape), shape[mode], advice)
	}
	for i, name := range own {
		if name != names[i] {
			return fmt.Errorf("it calls index %d of mode %d %.40q, but the data itself calls that %.40q; `tensorio.LabelFiles` is for a mode without labels", i, mode, names[i], name)
		}
	}
	return nil
}

// readNames takes each line whole, less the blanks at its ends. Empty lines may only come last.
func readNames(path string, s settings) (names []string, err error) {
	if object := held.Of(s.ctx).Find(path); object != nil {
		return format.LabelsOf(storedLabels(openHeld(object).Archive), 0).Names, nil
	}
	in, err := s.files.Open(path)
	if err != nil {
		return nil, safefile.Cause(err)
	}
	stream := &io.LimitedReader{R: in.Stream(), N: format.MaxMetaSize}
	lines, empty := text.NewScanner(s.ctx, stream), 0
	for line, ok := lines.Line(); ok; line, ok = lines.Line() {
		name, _ := text.String(bytes.TrimSpace(line))
		switch {
		case name == "":
			empty++
		case strings.ContainsRune(name, 0):
			return nil, errors.New("it is not text; give a name on each line")
		case empty > 0:
			return nil, fmt.Errorf("line %d is empty; give every index a name", len(names)+1)
		default:
			names = append(names, name)
		}
	}
	if stream.N == 0 {
		return nil, errors.New("it is too long for a list of names")
	}
	return names, lines.Err()
}
