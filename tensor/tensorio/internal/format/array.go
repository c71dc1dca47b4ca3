package format

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// An Array can be loaded once, unless its Err says why not.
type Array struct {
	Name   string // empty in a format without names
	Type   string // as stored, such as "uint8" or "complex128"
	Shape  []int
	Sparse bool
	Err    error
	Notes  []string // for when it is the one that is read
	// Warnings are likewise, of what was taken for data but hardly is. Said tells of a table's first
	// row, and of its first column, that whether it is data has been asked or answered.
	Warnings []string
	Said     [2]bool
	// Auxiliary says that it describes another array, and so is read only when it is named.
	Auxiliary bool

	// With lends a dense array's bytes to use, and verifies any checksum. They lie as Layout says.
	With   func(s Settings, use func(raster.Source) error) error
	Layout raster.Layout
	Place  *Place // or nil
	Memory []byte // those bytes, if a front end lends them for the whole job
	// Chunks stands in for With, if the array is stored so. Such an array may stay on disk.
	Chunks func(Settings) (*chunked.Grid, error)

	// List returns a sparse array's entries.
	List func(Settings) (*Listing, error)

	// Labels, if not nil, returns what may be those of its modes.
	Labels func(Settings) []Labels
	Space  *Space // or nil
	// Texts, if not nil, returns an array of text. Cells says that each was an array itself.
	Texts func(Settings) ([]string, error)
	Cells bool
}

func (a *Array) String() string {
	return fmt.Sprintf("%q (%s %s)", a.Name, words.Shape(a.Shape), a.Type)
}

// A Place is where in a file an array's numbers lie, one after another.
// An array that has one can be converted or summarised without being loaded.
type Place struct {
	In      Input
	Offset  int64
	InSlabs bool // a fit may leave it there too
}

// StoredSuffix after the path of an array in a store asks for its numbers without its recoding.
const StoredSuffix = ":stored"

// TextType is the Type of an array of text.
const TextType = "text"

// The reasons that many formats have for refusing an array.
var (
	errScalar  = errors.New("it is a single number, not an array")
	ErrText    = errors.New("it holds text; save an array of plain numbers instead")
	ErrComplex = errors.New("it holds complex numbers; save their magnitudes or their real parts instead")
)

// CheckShape refuses one that is not of an array with entries.
func CheckShape(shape []int) error {
	if len(shape) == 0 {
		return errScalar
	} else if slices.Min(shape) < 1 {
		return fmt.Errorf("its shape %s has no entries", words.Shape(shape))
	}
	return nil
}

// AsVector returns a single number as an array of one, and anything else as it is.
func (a Array) AsVector() *Array {
	if errors.Is(a.Err, errScalar) {
		a.Err, a.Shape, a.Layout.Shape, a.Layout.Order = nil, []int{1}, []int{1}, []int{0}
	}
	return &a
}

// StoredBytes is a float, so that it cannot overflow.
func StoredBytes(kind raster.Type, shape []int) float64 {
	size := float64(kind.Size)
	for _, n := range shape {
		size *= float64(n)
	}
	return size
}

// ColumnMajor is the layout in which the first index varies fastest.
func ColumnMajor(kind raster.Type, shape []int) raster.Layout {
	l := raster.Layout{Type: kind, Shape: shape, Order: raster.COrder(len(shape))}
	slices.Reverse(l.Order)
	return l
}

// MemoryArray is a dense array that has been read, in C order.
func MemoryArray(name string, data []float64, shape ...int) Array {
	return Array{
		Name: name, Type: "float64", Shape: shape,
		Layout: raster.Layout{Type: raster.TypeOf[float64](), Shape: shape, Order: raster.COrder(len(shape))},
		With: func(_ Settings, use func(raster.Source) error) error {
			return use(raster.Source{At: bytes.NewReader(hostmem.Bytes(data))})
		},
	}
}

// SparseArray is an array whose listing has been read.
func SparseArray(shape []int, kind string, l *Listing) Array {
	return Array{Type: kind, Shape: shape, Sparse: true, List: func(Settings) (*Listing, error) { return l, nil }}
}
