package matlab

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/hdf5"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/listing"
)

// Version 7.3 is HDF5 behind a header. Attributes give each variable's class, and
// since MATLAB's first index varies fastest, a dataset has its modes in reverse.
func openMAT73(in format.Input, s format.Settings) (*format.Archive, error) {
	objects, err := hdf5.Objects(in)
	if err != nil {
		return nil, err
	}
	w := newWorkspace()
	var groups []hdf5.Object
	for _, o := range objects {
		name, class := strings.Join(o.Path, "."), o.Attributes["MATLAB_class"].Text()
		switch {
		case o.Dataset != nil:
			w.Add(mat73Array(name, class, o))
		case o.Attributes["MATLAB_sparse"].Numbers != nil:
			groups = append(groups, o)
		default:
			w.objects = append(w.objects, matObject{name, class})
		}
	}
	var matrices []format.Array
	for _, o := range groups {
		matrices = append(matrices, mat73Sparse(w.Archive, o))
	}
	w.Archive = w.Replacing(matrices)
	return w.finish(s)
}

func mat73Array(name, class string, o hdf5.Object) format.Array {
	a := o.Dataset.Array(name)
	a.Shape = slices.Clone(a.Shape)
	slices.Reverse(a.Shape)
	a.Layout = format.ColumnMajor(a.Layout.Type, a.Shape)
	switch empty := o.Attributes["MATLAB_empty"].Numbers; {
	case len(empty) > 0 && empty[0] != 0: // its entries are its shape
		a.Shape = []int{0, 0}
		a.Err = format.CheckShape(a.Shape)
	case class == "char":
		a.Type, a.Err = format.TextType, format.ErrText
	case class == "logical":
		a.Type = "bool"
	case a.Type == "compound":
		a.Type, a.Err = "complex", format.ErrComplex
	case o.Attributes["MATLAB_object_decode"].Numbers != nil:
		a.Type, a.Shape, a.Err = class, nil, opaqueObject(class)
	}
	return a
}

// mat73Sparse has the members ir, jc and data, but only jc if all is zero.
func mat73Sparse(a *format.Archive, o hdf5.Object) format.Array {
	name := strings.Join(o.Path, ".")
	x, starts, rows := format.Array{Name: name, Type: "float64", Sparse: true}, a.Find(name+".jc"), o.Attributes["MATLAB_sparse"].Numbers
	if starts == nil || len(starts.Shape) != 1 || len(rows) != 1 {
		x.Err = errors.New("its sparse matrix is damaged; copy or save it again")
		return x
	}
	x.Shape, x.Err = listing.Shape([]float64{rows[0], float64(starts.Shape[0] - 1)})
	if data := a.Find(name + ".data"); data != nil && data.Type == "complex" {
		x.Type, x.Err = data.Type, data.Err
	}
	x.List = func(s format.Settings) (*format.Listing, error) {
		names := []string{name + ".jc"}
		if a.Find(name+".data") != nil {
			names = append(names, name+".ir", name+".data")
		}
		v, err := a.Vectors(s, names...)
		if err != nil {
			return nil, fmt.Errorf("its entries: %w", err)
		}
		v = append(v, nil, nil)
		return listing.FromColumns(x.Shape, v[1], v[0], v[2])
	}
	return x
}
