package hdf5

import (
	"cmp"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Objects opens an input and walks it.
func Objects(in format.Input) ([]Object, error) {
	f, err := Open(in.SectionReader)
	if err != nil {
		return nil, err
	}
	return f.Walk()
}

// Array describes a dataset as it is stored, for a format to add its conventions to.
func (d *Dataset) Array(name string) format.Array {
	a := format.Array{Name: name, Type: d.Type.Name, Shape: d.Shape, Err: cmp.Or(d.Type.Err, d.Err, format.CheckShape(d.Shape))}
	a.Layout = raster.Layout{Type: d.Type.Type, Shape: d.Shape, Order: raster.COrder(len(d.Shape))}
	a.With = func(_ format.Settings, use func(raster.Source) error) error {
		src, err := d.Source()
		if err != nil {
			return err
		}
		return use(src)
	}
	a.Texts = func(format.Settings) ([]string, error) { return d.Strings(format.MaxMetaSize) }
	return a
}
