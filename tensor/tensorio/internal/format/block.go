package format

import (
	"bufio"
	"encoding/binary"
	"iter"
	"math"
	"unsafe"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// A Block is an array to be written, in C order.
type Block struct {
	Name     string
	Shape    []int
	Type     raster.Type
	Data     []byte
	Indices  [][]int32    // of each entry of Data, if it is sparse
	Unlisted float64      // the value of the others
	Labels   []Labels     // for each mode, or nil
	Space    *Space       // that suits the shape, or nil
	Note     func(string) // takes a sentence on what could not be kept; a model's blocks lack it
	// Meta returns the description of data that has labels, or nil. A model's blocks lack it.
	Meta func() []byte
}

// NewBlock views floats, without a copy.
func NewBlock[T tensor.Float](name string, data []T, shape ...int) Block {
	return Block{Name: name, Shape: shape, Type: raster.TypeOf[T](), Data: hostmem.Bytes(data)}
}

// IntegerBlock views integers, without a copy.
func IntegerBlock[I int32 | int64](name string, data []I, shape ...int) Block {
	kind := raster.Type{Kind: raster.Int, Size: int(unsafe.Sizeof(I(0))), BigEndian: raster.HostBigEndian()}
	return Block{Name: name, Shape: shape, Type: kind, Data: hostmem.Bytes(data)}
}

// Size returns how many entries it stores.
func (a Block) Size() int { return len(a.Data) / a.Type.Size }

// At returns a stored entry of a block of floats.
func (a Block) At(k int) float64 {
	if a.Type.Size == 4 {
		return float64(math.Float32frombits(binary.NativeEndian.Uint32(a.Data[4*k:])))
	}
	return math.Float64frombits(binary.NativeEndian.Uint64(a.Data[8*k:]))
}

// WriteColumnMajor leaves any failure for the flush.
func (a Block) WriteColumnMajor(w *bufio.Writer) {
	for k := range a.ColumnMajor() {
		if _, err := w.Write(a.Data[k*a.Type.Size:][:a.Type.Size]); err != nil {
			return
		}
	}
}

// ColumnMajor yields the places of a dense block's entries, with the first index varying fastest.
func (a Block) ColumnMajor() iter.Seq[int] {
	return func(yield func(int) bool) {
		index := make([]int, len(a.Shape))
		for k, more := 0, true; more && yield(k); {
			step := a.Size()
			for n, length := range a.Shape {
				step /= length
				k, index[n] = k+step, index[n]+1
				if more = index[n] < length; more {
					break
				}
				k, index[n] = k-step*length, 0
			}
			more = more && len(a.Shape) > 0
		}
	}
}
