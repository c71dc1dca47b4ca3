package tensorio

import (
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// Contents describes a file.
type Contents struct {
	Format string // such as "npz"
	Arrays []Array

	// Chosen is the array that [Read] would return, and Summary describes its
	// entries. Chosen is nil for a model, and where [Var] would have to choose.
	Chosen  *Array
	Summary tensor.Summary
	Labels  []Labels // of its modes, or nil
	Listed  int      // how many entries it lists, if it is sparse

	// Model and Meta are what [ReadModel] would return. Model is nil for data.
	Model tensor.Model
	Meta  Meta
}

// Array describes one array of a file.
type Array struct {
	Name   string // empty in a format without names
	Type   string // as stored, such as "uint8" or "complex128"
	Shape  []int
	Sparse bool
	Err    error // why it cannot be read, or nil
}

// Inspect reads a data file or a model file and describes it.
func Inspect(path string, options ...Option) (*Contents, error) {
	return withArchive(path, options, inspect)
}

func inspect(a *archive, s settings) (*Contents, error) {
	c := &Contents{Format: a.formatName}
	for _, member := range a.Arrays {
		c.Arrays = append(c.Arrays, describe(member))
	}
	if s.name == "" && a.IsModel() {
		m, err := readModel(a, s)
		c.Model, c.Meta = m.model, m.meta
		return c, err
	}
	if s.name == "" && len(a.Arrays) > 1 {
		if only := a.onlySensible(); only == nil || only.Err != nil {
			return c, nil //nolint:nilerr // the list says which arrays cannot be read
		}
	}
	chosen, err := a.choose(s)
	if err != nil {
		return nil, err
	}
	s.last, s.streams, s.streamsAny = nil, true, true
	c.Chosen, c.Labels = new(describe(chosen.Array)), outward(chosen.labelsWith(s))
	if chosen.exactInFloat32() {
		return c, summarise[float32](c, chosen, s)
	}
	return c, summarise[float64](c, chosen, s)
}

func describe(a format.Array) Array {
	return Array{Name: a.Name, Type: a.Type, Shape: a.Shape, Sparse: a.Sparse, Err: a.Err}
}

// exactInFloat32 does not hold of a sparse array, whose entries may be sums.
func (a *array) exactInFloat32() bool {
	return !a.Sparse && a.Layout.Recoding == nil && (a.Layout.Type.Size <= 2 || a.Layout.Type.String() == "float32")
}

func summarise[T tensor.Float](c *Contents, a *array, s settings) error {
	x, err := load[T](a, s)
	if err != nil {
		return err
	}
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		c.Listed = len(sparse.Values())
	}
	if streamed, ok := x.(*slab.Streamed[T]); ok {
		if err := streamed.Scan(s.ctx); err != nil {
			return err
		}
	}
	c.Summary = x.Summary()
	look(x, a, s)
	return nil
}
