package netcdf

import (
	"errors"
	"slices"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// A variable lies in one piece, or else has a slice of its first mode in each record, among those of the others.
type variable struct {
	in            format.Input
	kind          raster.Type
	shape         []int
	byRecords     bool
	begin, stride int64
}

func (v variable) array(name string) format.Array {
	a, err := v.in.Packed(raster.Layout{Type: v.kind, Shape: v.shape, Order: raster.COrder(len(v.shape))}, v.begin)
	a.Name, a.Err, a.Place.InSlabs = name, err, true
	if err == nil && v.byRecords {
		if slice := format.StoredBytes(v.kind, v.shape[1:]); float64(v.begin)+float64(v.shape[0]-1)*float64(v.stride)+slice > float64(v.in.Size()) {
			a.Err = errors.New("it is cut short within its records; copy or save it again")
		} else if slice < float64(v.stride) {
			a.Place, a.Chunks = nil, func(format.Settings) (*chunked.Grid, error) { return v.grid(), nil }
		}
	}
	if v.kind.Kind != format.TextType {
		return a
	} else if a.Err == nil && len(v.shape) == 2 && format.StoredBytes(v.kind, v.shape) <= format.MaxMetaSize {
		a.Texts = func(format.Settings) ([]string, error) {
			if !v.byRecords {
				v.stride = int64(v.shape[1])
			}
			all, err := v.grid().Bytes()
			return store.Texts(all, v.shape[1]), err
		}
	}
	a.Type, a.Err = format.TextType, format.ErrText
	return a
}

// grid has a chunk for each slice or, if that is large, for each of some runs of its entries.
func (v variable) grid() *chunked.Grid {
	const most = 1 << 18
	g, size := &chunked.Grid{Shape: v.shape, Chunk: slices.Repeat([]int{1}, len(v.shape)), Width: v.kind.Size}, v.kind.Size
	for n := len(v.shape) - 1; n > 0; n-- {
		if g.Chunk[n] = min(v.shape[n], max(1, most/size)); g.Chunk[n] < v.shape[n] {
			break
		}
		size *= v.shape[n]
	}
	g.Fetch = func(index []int, b *codec.Buffer) (bool, error) {
		first := 0
		for n := 1; n < len(index); n++ {
			first = first*v.shape[n] + index[n]*g.Chunk[n]
		}
		// A last run may be short. What it takes beyond its end is not used.
		offset := v.begin + int64(index[0])*v.stride + int64(first*g.Width)
		err := b.Read(v.in.SectionReader, offset, min(int64(g.ChunkBytes()), v.in.Size()-offset))
		b.Data = b.Data[:g.ChunkBytes()]
		return true, err
	}
	return g
}
