// Package checkpoint saves what a solver keeps between sweeps, and brings it back.
package checkpoint

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"strings"
	"time"
)

// State is named arrays of numbers. A solver lists its variables to one, once: while
// saving, that copies them in, and while restoring, out. The names are part of the format.
type State struct {
	*store
	prefix string
}

type store struct {
	values    map[string][]float64
	restoring bool
	err       error
}

// New returns an empty state to save into.
func New() State { return State{store: &store{values: map[string][]float64{}}} }

// Restoring says which way the numbers go.
func (s State) Restoring() bool { return s.restoring }

// Err returns the first failure.
func (s State) Err() error { return s.err }

// Fail records one, unless it is nil.
func (s State) Fail(err error) { s.err = cmp.Or(s.err, err) }

// In returns the part whose names begin with this one.
func (s State) In(name any) State { return State{s.store, fmt.Sprint(s.prefix, name, "/")} }

// Empty reports whether the part has nothing.
func (s State) Empty() bool {
	for name := range s.values {
		if strings.HasPrefix(name, s.prefix) {
			return false
		}
	}
	return true
}

// Kept is for a part that checkpoints may lack, as an earlier release's do. It reports whether the
// part is there to restore or, while saving, whether it is wanted.
func (s State) Kept(wanted bool) bool {
	if s.restoring {
		return !s.Empty()
	}
	return wanted
}

// Clone returns a state to save more into. It shares the arrays, which never change.
func (s State) Clone() State { return State{store: &store{values: maps.Clone(s.values)}} }

// Array keeps n numbers, or any number if n is negative. While saving, it calls get and takes
// the result as its own. While restoring, it lends them to set.
func (s State) Array(name string, n int, get func() []float64, set func([]float64)) {
	name = s.prefix + name
	if !s.restoring {
		s.values[name] = get()
	} else if v, ok := s.values[name]; ok && (n < 0 || len(v) == n) {
		set(v)
	} else {
		s.Fail(fmt.Errorf("it is damaged: %s is missing, or has the wrong length", name))
	}
}

// Floats keeps the entries of v.
func (s State) Floats(name string, v []float64) {
	s.Array(name, len(v), func() []float64 { return append([]float64{}, v...) }, func(saved []float64) { copy(v, saved) })
}

// Ints keeps the entries of v.
func (s State) Ints(name string, v []int) {
	pointers := make([]any, len(v))
	for i := range v {
		pointers[i] = &v[i]
	}
	s.Scalars(name, pointers...)
}

// Scalars keeps what each *float64, *int or *bool points to.
func (s State) Scalars(name string, pointers ...any) {
	s.Array(name, len(pointers), func() []float64 {
		v := make([]float64, len(pointers))
		for i, p := range pointers {
			switch p := p.(type) {
			case *float64:
				v[i] = *p
			case *int:
				v[i] = float64(*p)
			default:
				v[i] = map[bool]float64{true: 1}[*p.(*bool)]
			}
		}
		return v
	}, func(v []float64) {
		for i, p := range pointers {
			switch p := p.(type) {
			case *float64:
				*p = v[i]
			case *int:
				*p = int(v[i])
			default:
				*p.(*bool) = v[i] != 0
			}
		}
	})
}

// Random keeps a generator's place.
func (s State) Random(name string, source *rand.PCG) {
	s.bytes(name, source.MarshalBinary, source.UnmarshalBinary)
}

// Words keeps text, or whatever else JSON holds exactly.
func (s State) Words(name string, pointer any) {
	s.bytes(name, func() ([]byte, error) { return json.Marshal(pointer) }, func(b []byte) error { return json.Unmarshal(b, pointer) })
}

// bytes takes a number for each, as they are few.
func (s State) bytes(name string, get func() ([]byte, error), set func([]byte) error) {
	s.Array(name, -1, func() (v []float64) {
		encoded, err := get()
		s.Fail(err)
		for _, b := range encoded {
			v = append(v, float64(b))
		}
		return v
	}, func(v []float64) {
		encoded := make([]byte, len(v))
		for i := range v {
			encoded[i] = byte(v[i])
		}
		s.Fail(set(encoded))
	})
}

// Mix scrambles a word: it is the output function of SplitMix64.
func Mix(v uint64) uint64 {
	v = (v ^ v>>30) * 0xbf58476d1ce4e5b9
	v = (v ^ v>>27) * 0x94d049bb133111eb
	return v ^ v>>31
}

// Term is what a value at a place adds to a checksum. A sum of them does not depend on
// how the data was cut up.
func Term(place uint64, v float64) uint64 {
	if math.IsNaN(v) {
		v = math.NaN()
	}
	return Mix(Mix(place+1) ^ math.Float64bits(v))
}

// Sum returns the checksum of some arrays.
func Sum(arrays ...[]float64) (sum uint64) {
	for k, array := range arrays {
		for i, v := range array {
			sum += Term(Mix(uint64(k))+uint64(i), v)
		}
	}
	return sum
}

type step = struct {
	Iteration     int
	Elapsed       time.Duration
	Objective     float64
	RelativeError float64
}

// History keeps the steps of a fit, which are numbered from 0. To restore them, it is empty.
func History[S ~step](s State, history *[]S) {
	s.Array("history", -1, func() (v []float64) {
		for _, each := range *history {
			v = append(v, float64(step(each).Elapsed), step(each).Objective, step(each).RelativeError)
		}
		return v
	}, func(v []float64) {
		for i := range len(v) / 3 {
			*history = append(*history, S(step{i, time.Duration(v[3*i]), v[3*i+1], v[3*i+2]}))
		}
	})
}
