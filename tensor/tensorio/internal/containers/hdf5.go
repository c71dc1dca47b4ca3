package containers

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/hdf5"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/listing"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/matlab"
)

// HDF5 has an array for each dataset, and one for each group that is a sparse matrix.
func HDF5() format.Format {
	return format.Format{Extensions: []string{".h5", ".hdf5", ".he5", ".h5ad", ".nc"}, Recognise: isHDF5, Open: openHDF5}
}

// isHDF5 leaves out MATLAB's version 7.3, which is HDF5 with its modes in reverse.
func isHDF5(head []byte) bool {
	return bytes.HasPrefix(head, []byte(hdf5.Signature)) || len(head) > 512 && bytes.HasPrefix(head[512:], []byte(hdf5.Signature)) && !matlab.HasHeader(head)
}

func openHDF5(in format.Input, s format.Settings) (*format.Archive, error) {
	objects, err := hdf5.Objects(in)
	if err != nil {
		return nil, err
	}
	a := &format.Archive{Separator: "/"}
	for _, o := range objects {
		if o.Dataset != nil {
			a.Add(o.Dataset.Array(strings.Join(o.Path, "/")))
		}
	}
	if len(a.Arrays) == 0 {
		return nil, errors.New("it holds no arrays")
	}
	var matrices []format.Array
	for _, o := range objects {
		if name := strings.Join(o.Path, "/"); o.Dataset == nil && name != "" && a.Find(name+"/indptr") != nil {
			matrices = append(matrices, compressedGroup(a, name, o.Attributes["shape"].Numbers, s))
		}
	}
	return a.Replacing(matrices), nil
}

// compressedGroup makes one array of the group that 10x Genomics or AnnData stores
// a sparse matrix as. The first has barcodes and compressed columns, and its shape is a dataset.
func compressedGroup(a *format.Archive, name string, shape []float64, s format.Settings) format.Array {
	x, tenX := format.Array{Name: name, Type: "unknown", Sparse: true}, a.Find(name+"/barcodes") != nil
	if shape == nil {
		if lengths, err := a.Vectors(s, name+"/shape"); err == nil {
			shape = lengths[0]
		}
	}
	if data := a.Find(name + "/data"); data != nil {
		x.Type = data.Type
	}
	if x.Shape, x.Err = listing.Shape(shape); x.Err != nil {
		return x
	}
	byColumns := tenX || !slices.Equal(a.Find(name+"/indptr").Shape, []int{x.Shape[0] + 1})
	if len(x.Shape) != 2 || !tenX && x.Shape[0] == x.Shape[1] {
		x.Err = errors.New("it is not plain whether its rows or its columns are compressed; save it with scipy.sparse.save_npz")
	}
	x.List = func(s format.Settings) (*format.Listing, error) {
		v, err := a.Vectors(s, name+"/indices", name+"/indptr", name+"/data")
		if err != nil {
			return nil, err
		} else if byColumns {
			return listing.FromColumns(x.Shape, v[0], v[1], v[2])
		}
		return listing.FromRows(x.Shape[0], x.Shape[1], v[0], v[1], v[2])
	}
	x.Labels = func(s format.Settings) []format.Labels {
		if !tenX {
			return []format.Labels{{Mode: "obs", Names: a.TextsOf(s, "obs/_index")}, {Mode: "var", Names: a.TextsOf(s, "var/_index")}}
		}
		return []format.Labels{{Mode: "gene", Names: a.TextsOf(s, name+"/features/name", name+"/gene_names")}, {Mode: "barcode", Names: a.TextsOf(s, name+"/barcodes")}}
	}
	return x
}
