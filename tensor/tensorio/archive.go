package tensorio

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Limits on what a file may hold. docs/files.md lists these and the formats' own.
const (
	maxOrder    = 64 // NumPy's own
	maxNesting  = 32
	maxArrays   = 100_000
	maxName     = 4096
	maxMetaSize = 256 << 20 // of labels, or of a model's description
)

// An archive is the table of contents of an open file.
type archive struct {
	format    string
	arrays    []array
	places    map[string]int         // of each name
	separator string                 // between a container's name and a member's
	ambiguity string                 // why the user must choose, if not for having several
	meta      func() ([]byte, error) // a description in JSON; nil if there is none
}

// An array can be loaded once, unless its Err says why not.
type array struct {
	Array
	notes  []string // for when it is the one that is read
	layout raster.Layout
	// with lends a dense array's bytes to use, and verifies any checksum.
	with  func(s settings, use func(raster.Source) error) error
	place *place // or nil
	// list returns a sparse array's entries.
	list func(settings) (*listing, error)
	// labels, if not nil, returns what may be those of its modes.
	labels func(settings) []Labels
	// texts, if not nil, returns an array of text. cells says that each was an array itself.
	texts func(settings) ([]string, error)
	cells bool
	// places, after aligning, has for each mode where its indices go, or nil.
	places [][]int32
}

const textType = "text"

var (
	errText    = errors.New("it holds text; save an array of plain numbers instead")
	errComplex = errors.New("it holds complex numbers; save their magnitudes or their real parts instead")
)

func single(x array) *archive {
	a := &archive{}
	a.add(x)
	return a
}

// add replaces any array of the same name.
func (a *archive) add(x array) {
	if i, seen := a.places[x.Name]; seen {
		a.arrays[i] = x
		return
	} else if a.places == nil {
		a.places = map[string]int{}
	}
	a.places[x.Name], a.arrays = len(a.arrays), append(a.arrays, x)
}

// drop takes back the last array.
func (a *archive) drop() {
	delete(a.places, a.arrays[len(a.arrays)-1].Name)
	a.arrays = a.arrays[:len(a.arrays)-1]
}

func (a *archive) find(name string) *array {
	if i, ok := a.places[name]; ok {
		return &a.arrays[i]
	}
	return nil
}

// replacing returns an archive in which some arrays stand for the containers of their names.
func (a *archive) replacing(containers []array) *archive {
	b := &archive{separator: a.separator}
	for _, x := range containers {
		b.add(x)
	}
	for _, x := range a.arrays {
		inside := false
		for name := x.Name; !inside && strings.Contains(name, a.separator); {
			name = name[:strings.LastIndex(name, a.separator)]
			i, found := b.places[name]
			inside = found && i < len(containers)
		}
		if !inside {
			b.add(x)
		}
	}
	return b
}

func checkShape(shape []int) error {
	if len(shape) == 0 {
		return errors.New("it is a single number, not an array")
	} else if slices.Min(shape) < 1 {
		return fmt.Errorf("its shape %s has no entries", words.Shape(shape))
	}
	return nil
}

// sparseShape converts one that a file has as numbers.
func sparseShape(lengths []float64) (shape []int, err error) {
	for _, n := range lengths {
		if shape = append(shape, int(n)); !(n >= 1 && n <= math.MaxInt32) || n != math.Floor(n) || len(shape) > maxOrder {
			shape = nil
			break
		}
	}
	if shape == nil {
		return nil, fmt.Errorf("its shape must be up to %d lengths from 1 to %d", maxOrder, math.MaxInt32)
	}
	return shape, nil
}

// storedBytes is a float, so that it cannot overflow.
func storedBytes(kind raster.Type, shape []int) float64 {
	size := float64(kind.Size)
	for _, n := range shape {
		size *= float64(n)
	}
	return size
}

// columnMajor is the layout in which the first index varies fastest.
func columnMajor(kind raster.Type, shape []int) raster.Layout {
	l := raster.Layout{Type: kind, Shape: shape, Order: raster.COrder(len(shape))}
	slices.Reverse(l.Order)
	return l
}

func memoryArray(name string, data []float64, shape ...int) array {
	return array{
		Array:  Array{Name: name, Type: "float64", Shape: shape},
		layout: raster.Layout{Type: raster.TypeOf[float64](), Shape: shape, Order: raster.COrder(len(shape))},
		with: func(_ settings, use func(raster.Source) error) error {
			return use(raster.Source{At: bytes.NewReader(hostmem.Bytes(data))})
		},
	}
}
