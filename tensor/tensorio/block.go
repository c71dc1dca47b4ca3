package tensorio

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

// A block is an array to be written, in C order.
type block struct {
	name     string
	shape    []int
	kind     raster.Type
	data     []byte
	indices  [][]int32 // of each entry of data, if it is sparse
	unlisted float64   // the value of the others
	labels   []Labels  // for each mode, or nil
}

func newBlock[T tensor.Float](name string, data []T, shape ...int) block {
	return block{name: name, shape: shape, kind: raster.TypeOf[T](), data: hostmem.Bytes(data)}
}

func integerBlock[I int32 | int64](name string, data []I, shape ...int) block {
	kind := raster.Type{Kind: raster.Int, Size: int(unsafe.Sizeof(I(0))), BigEndian: raster.HostBigEndian()}
	return block{name: name, shape: shape, kind: kind, data: hostmem.Bytes(data)}
}

// size returns how many entries it stores.
func (a block) size() int { return len(a.data) / a.kind.Size }

// at returns a stored entry of a block of floats.
func (a block) at(k int) float64 {
	if a.kind.Size == 4 {
		return float64(math.Float32frombits(binary.NativeEndian.Uint32(a.data[4*k:])))
	}
	return math.Float64frombits(binary.NativeEndian.Uint64(a.data[8*k:]))
}

// writeColumnMajor leaves any failure for the flush.
func (a block) writeColumnMajor(w *bufio.Writer) {
	for k := range a.columnMajor() {
		if _, err := w.Write(a.data[k*a.kind.Size:][:a.kind.Size]); err != nil {
			return
		}
	}
}

// meta returns the description of data that has labels, or nil.
func (a block) meta() []byte {
	if a.labels == nil {
		return nil
	}
	text, _ := Meta{Labels: a.labels}.encode() // labels always can be
	return text
}

// columnMajor yields the places of a dense block's entries, with the first index varying fastest.
func (a block) columnMajor() iter.Seq[int] {
	return func(yield func(int) bool) {
		index := make([]int, len(a.shape))
		for k, more := 0, true; more && yield(k); {
			step := a.size()
			for n, length := range a.shape {
				step /= length
				k, index[n] = k+step, index[n]+1
				if more = index[n] < length; more {
					break
				}
				k, index[n] = k-step*length, 0
			}
			more = more && len(a.shape) > 0
		}
	}
}
