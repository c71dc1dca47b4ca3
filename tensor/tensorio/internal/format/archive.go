package format

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
)

// An Archive is the table of contents of an open file.
type Archive struct {
	Arrays    []Array
	Separator string                 // between a container's name and a member's
	Main      *string                // the array to take unless another is named, if the format says
	Ambiguity string                 // why the user must choose, if not for having several
	Meta      func() ([]byte, error) // a description in JSON; nil if there is none

	places map[string]int // of each name
}

// Single returns the archive of a file that holds one array.
func Single(x Array) *Archive {
	a := &Archive{}
	a.Add(x)
	return a
}

// Ways returns the archive of a file that holds one array without a name, which can also be read in other ways.
// Its notes should name those.
func Ways(x Array, others ...Array) *Archive {
	a := Single(x)
	for _, other := range others {
		a.Add(other)
	}
	a.Main = new("")
	return a
}

// Add replaces any array of the same name.
func (a *Archive) Add(x Array) {
	if i, seen := a.places[x.Name]; seen {
		a.Arrays[i] = x
		return
	} else if a.places == nil {
		a.places = map[string]int{}
	}
	a.places[x.Name], a.Arrays = len(a.Arrays), append(a.Arrays, x)
}

// Drop takes back the last array.
func (a *Archive) Drop() {
	delete(a.places, a.Arrays[len(a.Arrays)-1].Name)
	a.Arrays = a.Arrays[:len(a.Arrays)-1]
}

// Find returns nil if no array has the name.
func (a *Archive) Find(name string) *Array {
	if i, ok := a.places[name]; ok {
		return &a.Arrays[i]
	}
	return nil
}

// Replacing returns an archive in which some arrays stand for the containers of their names.
func (a *Archive) Replacing(containers []Array) *Archive {
	b := &Archive{Separator: a.Separator}
	for _, x := range containers {
		b.Add(x)
	}
	for _, x := range a.Arrays {
		inside := false
		for name := x.Name; !inside && strings.Contains(name, a.Separator); {
			name = name[:strings.LastIndex(name, a.Separator)]
			i, found := b.places[name]
			inside = found && i < len(containers)
		}
		if !inside {
			b.Add(x)
		}
	}
	return b
}

// Vectors loads the entries of some arrays side by side. They may have none.
func (a *Archive) Vectors(s Settings, names ...string) ([][]float64, error) {
	v, errs := make([][]float64, len(names)), make([]error, len(names))
	parallel.For(len(names), func(i int) {
		switch member := a.Find(names[i]); {
		case member == nil:
			errs[i] = fmt.Errorf("it lacks the array %q", names[i])
		case member.Sparse:
			errs[i] = ErrMismatch
		case !slices.Contains(member.Shape, 0):
			v[i], errs[i] = s.Load(member)
		}
	})
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return nil, errs[i]
	}
	return v, nil
}

// TextsOf returns the first of some arrays that can be read as labels, or nil.
func (a *Archive) TextsOf(s Settings, names ...string) []string {
	for _, name := range names {
		if x := a.Find(name); x != nil && x.Texts != nil {
			if texts, err := x.Texts(s); err == nil {
				return texts
			}
		}
	}
	return nil
}
