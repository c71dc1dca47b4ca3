package hdf5

import (
	"cmp"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// Objects opens an input and walks it.
func Objects(in format.Input) ([]Object, error) {
	in.File.Start(0) // what says where the numbers are must stay the same too
	f, err := Open(in.SectionReader)
	if err != nil {
		return nil, err
	}
	f.in = in
	return f.Walk()
}

// Nodes is Objects as a store. The modes are named by HDF5's dimension scales, which is how netCDF-4 has them.
func Nodes(in format.Input) ([]store.Node, error) {
	objects, err := Objects(in)
	nodes, paths := make([]store.Node, len(objects)), map[int64]string{}
	for _, o := range objects {
		if o.address != undefined {
			paths[o.address] = strings.Join(o.Path, "/")
		}
	}
	for i, o := range objects {
		if nodes[i] = (store.Node{Path: strings.Join(o.Path, "/"), Attributes: o.Attributes}); o.Dataset == nil {
			continue
		}
		nodes[i].Array = new(o.Dataset.Array(nodes[i].Path))
		dimensions, names := make([]store.Dimension, len(o.Dataset.Shape)), o.Attributes["DIMENSION_LABELS"].Texts
		for n := range dimensions {
			if len(o.scales) == len(dimensions) {
				dimensions[n].Scale = paths[o.scales[n]]
				_, dimensions[n].Name = store.Split(dimensions[n].Scale)
			}
			if len(names) == len(dimensions) {
				dimensions[n].Name = cmp.Or(names[n], dimensions[n].Name)
			}
			if dimensions[n].Name != "" {
				nodes[i].Dimensions = dimensions
			}
		}
	}
	return nodes, err
}

// Array describes a dataset as it is stored, for a format to add its conventions to.
func (d *Dataset) Array(name string) format.Array {
	a := format.Array{Name: name, Type: d.Type.Name, Shape: d.Shape, Err: cmp.Or(d.Type.Err, d.Err, format.CheckShape(d.Shape))}
	a.Layout = raster.Layout{Type: d.Type.Type, Shape: d.Shape, Order: raster.COrder(len(d.Shape))}
	a.With = func(_ format.Settings, use func(raster.Source) error) error {
		r, err := d.packed()
		if err != nil {
			return err
		}
		return use(raster.Source{At: r})
	}
	if d.chunk != nil && d.address != undefined {
		a.Chunks = func(s format.Settings) (*chunked.Grid, error) { return d.grid(s.Note) }
	} else if _, err := d.packed(); err == nil && d.compact == nil {
		a.Place = &format.Place{In: d.f.in, Offset: d.f.base + d.address, InSlabs: true}
	}
	a.Texts = func(format.Settings) ([]string, error) { return d.Strings(format.MaxMetaSize) }
	return a
}
