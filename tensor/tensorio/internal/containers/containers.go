package containers

import (
	"bytes"
	"errors"
	"slices"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/containers/internal/netcdf"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/containers/internal/zarr"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/hdf5"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/matlab"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// HDF5 is netCDF-4, AnnData and loom too.
func HDF5() format.Format {
	return format.Format{
		Extensions: []string{".h5", ".hdf5", ".he5", ".h5ad", ".loom", ".nc", ".nc4"}, Recognise: isHDF5,
		Open: func(in format.Input, s format.Settings) (*format.Archive, error) {
			nodes, err := hdf5.Nodes(in)
			if err != nil {
				return nil, err
			}
			return interpret(nodes, slices.ContainsFunc(nodes, isOfNetCDF4), s)
		},
	}
}

// isHDF5 leaves out MATLAB's version 7.3, which is HDF5 with its modes in reverse.
func isHDF5(head []byte) bool {
	return bytes.HasPrefix(head, []byte(hdf5.Signature)) || len(head) > 512 && bytes.HasPrefix(head[512:], []byte(hdf5.Signature)) && !matlab.HasHeader(head)
}

// NetCDF is the three versions that are not HDF5.
func NetCDF() format.Format {
	return format.Format{
		Extensions: []string{".nc"}, Name: "netcdf", Recognise: netcdf.Recognise,
		Open: func(in format.Input, s format.Settings) (*format.Archive, error) {
			nodes, err := netcdf.Nodes(in)
			if err != nil {
				return nil, err
			}
			return interpret(nodes, true, s)
		},
	}
}

// Zarr is a folder, of version 2 or 3, which is an array or a group.
func Zarr() format.Format {
	return format.Format{
		Extensions: []string{".zarr", ".zarray", ".zgroup", "zarr.json"},
		Open: func(format.Input, format.Settings) (*format.Archive, error) {
			return nil, errors.New("a Zarr store is a folder; give that")
		},
		Folder: func(in format.Input, _ []string, s format.Settings) (*format.Archive, error) {
			nodes, err := zarr.Nodes(s.Ctx, in.Path)
			if err != nil || nodes == nil {
				return nil, err
			}
			return interpret(nodes, false, s)
		},
	}
}

// A tree is a store on its way to becoming an archive.
type tree struct {
	nodes  []store.Node
	byPath map[string]store.Node
	// stored has each array as it is in the file, and offered as the user meets it.
	stored, offered *format.Archive
}

// interpret applies each convention that the nodes follow. With defaultFills, they are netCDF's.
func interpret(nodes []store.Node, defaultFills bool, s format.Settings) (*format.Archive, error) {
	t := tree{nodes: nodes, byPath: map[string]store.Node{}, stored: &format.Archive{Separator: "/"}}
	for _, n := range nodes {
		if n.Array != nil && isBareDimension(n) {
			continue
		} else if t.byPath[n.Path] = n; n.Array != nil {
			t.stored.Add(unpacked(n, defaultFills))
		}
	}
	if len(t.stored.Arrays) == 0 {
		return nil, errors.New("it holds no arrays")
	}
	t.offered = t.stored.Replacing(t.sparseMatrices(s))
	t.coordinates()
	t.annData()
	t.loom()
	t.pandas()
	return t.offered, nil
}

// names returns the entries of a vector as labels, or nil if it is none.
func (t tree) names(s format.Settings, path string) []string {
	x := t.stored.Find(path)
	if x == nil || x.Type == format.TextType {
		return t.stored.TextsOf(s, path)
	}
	size := 8
	if x.Layout.Type.String() == "float32" && (x.Layout.Recoding == nil || x.Layout.Recoding.Lines == nil) {
		size = 4
	}
	var names []string
	for _, v := range t.vector(s, path) {
		names = append(names, string(text.AppendNumber(nil, v, size)))
	}
	return names
}

// vector returns nil unless it can be read, and would make labels of a bearable size.
func (t tree) vector(s format.Settings, path string) []float64 {
	x := t.stored.Find(path)
	if x == nil || len(x.Shape) != 1 || x.Shape[0] > format.MaxMetaSize/16 {
		return nil
	}
	quiet := *x // what would be said of it is not about the data
	if quiet.Notes = nil; x.Chunks != nil {
		quiet.Chunks = func(s format.Settings) (*chunked.Grid, error) {
			s.Note = func(string) {}
			return x.Chunks(s)
		}
	}
	v, _ := s.Load(&quiet) // data can do without its labels
	return v
}

// label has an array's modes named, if there is such an array.
func (t tree) label(path string, labels func(format.Settings) []format.Labels) {
	if x := t.offered.Find(path); x != nil {
		x.Labels = labels
	}
}
