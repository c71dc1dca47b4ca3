package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// choose picks the array to read.
func (a *archive) choose(s settings) (*array, error) {
	chosen, err := a.wanted(s)
	if err != nil {
		return nil, err
	}
	labelled, err := (&array{Array: *chosen}).labelled(s)
	if err != nil {
		return nil, err
	}
	return labelled.edited(s)
}

func (a *archive) wanted(s settings) (*format.Array, error) {
	switch {
	case s.name != "" && a.named(s.name) != nil:
		return a.named(s.name), nil
	case s.name != "" && a.Find("") != nil && len(a.Arrays) == 1:
		return nil, errors.New("it holds one array, which has no name; leave out `tensorio.Var`")
	case s.name != "":
		return nil, fmt.Errorf("it has no array named %q; it holds %s", s.name, a.list())
	case len(a.Arrays) == 1:
		return &a.Arrays[0], nil
	case a.Main != nil && *a.Main == "":
		return a.Find(""), nil
	case a.Ambiguity != "":
		return nil, fmt.Errorf("%s; choose between %s with `tensorio.Var`", a.Ambiguity, a.list())
	case a.IsModel():
		return nil, fmt.Errorf("%w; reconstruct it first, or choose one of its arrays with `tensorio.Var`", ErrModel)
	}
	chosen := a.onlySensible()
	if chosen == nil && !slices.ContainsFunc(a.Arrays, func(x format.Array) bool { return x.Err == nil }) {
		return &a.Arrays[0], nil // which will say why not
	} else if chosen == nil {
		return nil, fmt.Errorf("it holds %s; choose one with `tensorio.Var`", a.list())
	}
	s.note(fmt.Sprintf("took %v, of %d arrays; `tensorio.Var` chooses another", chosen, len(a.Arrays)))
	return chosen, nil
}

// named returns nil if a name stands for no array. A path may begin at the root, as h5py prints it.
func (a *archive) named(name string) *format.Array {
	if found := a.Find(name); found != nil || a.Separator != "/" {
		return found
	} else if path, ok := strings.CutSuffix(name, format.StoredSuffix); ok && a.Find(path) != nil {
		stored := *a.Find(path)
		stored.Layout.Recoding, stored.Notes = nil, nil
		return &stored
	}
	return cmp.Or(a.Find(strings.TrimPrefix(name, "/")), a.byLastName(name))
}

// byLastName returns the one array that has a name within its group, as layers/counts has counts, or nil.
func (a *archive) byLastName(name string) (found *format.Array) {
	for i, x := range a.Arrays {
		if ends := strings.HasSuffix(x.Name, "/"+name); ends && found != nil {
			return nil
		} else if ends {
			found = &a.Arrays[i]
		}
	}
	return found
}

// onlySensible returns the format's own choice, or the one array with two modes longer than 1 or,
// if there is none, the one with two modes. An array that cannot be read still competes,
// or a small table beside complex data would be taken for the data.
func (a *archive) onlySensible() *format.Array {
	if a.Ambiguity != "" {
		return nil
	} else if a.Main != nil && a.Find(*a.Main) != nil {
		return a.Find(*a.Main)
	}
	for _, shortest := range []int{2, 1} {
		var found []*format.Array
		for i, candidate := range a.Arrays {
			long := slices.DeleteFunc(slices.Clone(candidate.Shape), func(n int) bool { return n < shortest })
			if len(long) >= 2 && candidate.Type != format.TextType && !candidate.Auxiliary {
				found = append(found, &a.Arrays[i])
			}
		}
		if len(found) == 1 {
			return found[0]
		} else if len(found) > 1 {
			break
		}
	}
	return nil
}

func (a *archive) list() string {
	const most = 12
	var names []string
	for i := range a.Arrays[:min(len(a.Arrays), most)] {
		if a.Arrays[i].Name != "" {
			names = append(names, a.Arrays[i].String())
		}
	}
	if len(a.Arrays) > most {
		names = append(names, fmt.Sprintf("and %d more", len(a.Arrays)-most))
	}
	return strings.Join(names, ", ")
}
