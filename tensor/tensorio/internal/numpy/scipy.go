package numpy

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/listing"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// scipy.sparse.save_npz writes the arrays format, shape and data, and those that
// place the data, which these name for each format.
var scipyPlaces = map[string][]string{
	"csr": {"indices", "indptr"}, "csc": {"indices", "indptr"}, "bsr": {"indices", "indptr"},
	"coo": {"row", "col"}, "dia": {"offsets"},
}

func isSciPy(a *format.Archive) bool {
	f, data := a.Find("format"), a.Find("data")
	// Its data is a vector, but for blocks and diagonals.
	return f != nil && f.Type == format.TextType && len(f.Shape) == 0 && a.Find("shape") != nil && data != nil &&
		(len(data.Shape) == 1 || a.Find("indptr") != nil || a.Find("offsets") != nil)
}

// openSciPy turns the members of such a file into its one array.
func openSciPy(a *format.Archive, s format.Settings) (*format.Archive, error) {
	var name []byte
	err := a.Find("format").With(s, func(src raster.Source) (err error) {
		name, err = io.ReadAll(io.LimitReader(src.Reader(), 64))
		return err
	})
	if err != nil {
		return nil, err
	}
	kind := strings.ReplaceAll(string(name), "\x00", "") // as bytes or as UTF-32
	places, known := scipyPlaces[kind]
	if !known {
		return nil, fmt.Errorf("it holds a SciPy sparse array of the unknown format %q; save x.tocsr() instead", kind)
	}
	if kind == "coo" && a.Find("coords") != nil {
		places = []string{"coords"}
	}
	lengths, err := a.Vectors(s, "shape")
	if err != nil {
		return nil, err
	}
	shape, err := listing.Shape(lengths[0])
	if err != nil {
		return nil, err
	}
	data := a.Find("data")
	x := format.Array{Type: data.Type, Shape: shape, Sparse: true, Labels: storedIn(a)}
	x.List = func(s format.Settings) (*format.Listing, error) {
		v, err := a.Vectors(s, append(slices.Clone(places), "data")...)
		if err != nil {
			return nil, err
		}
		l, err := listSciPy(kind, x.Shape, data.Shape, v[:len(v)-1], v[len(v)-1])
		if err != nil {
			return nil, fmt.Errorf("its %s array is damaged: %w", strings.ToUpper(kind), err)
		}
		return l, nil
	}
	return format.Single(x), nil
}

func listSciPy(kind string, shape, dataShape []int, places [][]float64, data []float64) (l *format.Listing, err error) {
	switch {
	case kind == "coo":
		all := places[0]
		if len(places) > 1 {
			all = slices.Concat(places...)
		}
		if len(all) != len(shape)*len(data) {
			return nil, format.ErrMismatch
		}
		l = &format.Listing{Indices: make([][]int32, len(shape)), Values: data}
		for n := 0; n < len(shape) && err == nil; n++ {
			l.Indices[n], err = listing.Indices(all[n*len(data):][:len(data)], shape[n])
		}
		return l, err
	case len(shape) != 2:
		return nil, errors.New("it is not a matrix")
	case kind == "dia":
		return listDiagonals(shape, places[0], data)
	case kind == "bsr":
		return listBlocks(shape, dataShape, places[0], places[1], data)
	case kind == "csc":
		return listing.FromColumns(shape, places[0], places[1], data)
	}
	return listing.FromRows(shape[0], shape[1], places[0], places[1], data)
}

// listBlocks takes compressed rows of dense blocks.
func listBlocks(shape, dataShape []int, index, starts, data []float64) (*format.Listing, error) {
	if len(dataShape) != 3 || slices.Min(dataShape[1:]) < 1 || shape[0]%dataShape[1] != 0 || shape[1]%dataShape[2] != 0 {
		return nil, format.ErrMismatch
	}
	height, width := int32(dataShape[1]), int32(dataShape[2])
	blocks, err := listing.FromRows(shape[0]/dataShape[1], shape[1]/dataShape[2], index, starts, data[:dataShape[0]])
	if err != nil {
		return nil, err
	}
	l := &format.Listing{Indices: make([][]int32, 2), Values: data[:len(blocks.Values)*dataShape[1]*dataShape[2]]}
	for b := range blocks.Values {
		for i := range height {
			for j := range width {
				l.Indices[0] = append(l.Indices[0], blocks.Indices[0][b]*height+i)
				l.Indices[1] = append(l.Indices[1], blocks.Indices[1][b]*width+j)
			}
		}
	}
	return l, nil
}

// listDiagonals takes a row of data for each diagonal, aligned by columns.
func listDiagonals(shape []int, offsets, data []float64) (*format.Listing, error) {
	l := &format.Listing{Indices: make([][]int32, 2)}
	if len(data) == 0 {
		return l, nil
	} else if len(offsets) == 0 || len(data)%len(offsets) != 0 {
		return nil, format.ErrMismatch
	}
	width := len(data) / len(offsets)
	for k, v := range data {
		j := k % width
		if i := float64(j) - offsets[k/width]; i >= 0 && i < float64(shape[0]) && j < shape[1] && v != 0 {
			l.Indices[0], l.Indices[1], l.Values = append(l.Indices[0], int32(i)), append(l.Indices[1], int32(j)), append(l.Values, v)
		}
	}
	return l, nil
}

// mostEmptyRows bounds what CSR may spend on rows beyond the entries: eight bytes on each.
const mostEmptyRows = 1 << 22

// writeSciPy writes a matrix as CSR. A tensor, or a matrix of mostly empty rows, is COO, which SciPy reads from 1.15 on.
func writeSciPy(w io.Writer, a format.Block) error {
	lengths := make([]int64, len(a.Shape))
	for n, length := range a.Shape {
		lengths[n] = int64(length)
	}
	kind, places := "coo", []format.Block{format.IntegerBlock("coords", slices.Concat(a.Indices...), len(a.Shape), a.Size())}
	if len(a.Shape) == 2 && a.Shape[0] <= a.Size()+mostEmptyRows {
		starts := make([]int64, a.Shape[0]+1)
		for _, i := range a.Indices[0] {
			starts[i+1]++
		}
		for i := range a.Shape[0] {
			starts[i+1] += starts[i]
		}
		kind, places = "csr", []format.Block{format.IntegerBlock("indices", a.Indices[1], a.Size()), format.IntegerBlock("indptr", starts, len(starts))}
	}
	return writeNPZ(w, append(places,
		format.Block{Name: "format", Type: raster.Type{Kind: format.TextType, Size: len(kind)}, Data: []byte(kind)},
		format.IntegerBlock("shape", lengths, len(lengths)),
		format.Block{Name: "data", Shape: []int{a.Size()}, Type: a.Type, Data: a.Data},
		format.Block{Name: "_is_array", Type: raster.Type{Kind: raster.Bool, Size: 1}, Data: []byte{1}},
	), a.Meta())
}
