package tensorio

import (
	"bytes"
	"fmt"
	"slices"
	"sync"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Up to so many bytes, an array in memory is copied if it cannot be used as it lies. The copy fits faster.
const smallCopy = 16 << 20

// openHeld makes an archive of what a front end has in memory.
func openHeld(o *held.Object) *archive {
	a := &format.Archive{}
	if o.Meta != nil {
		a.Meta = func() ([]byte, error) { return o.Meta, nil }
	}
	decoded := sync.OnceValue(func() []format.Labels { return storedLabels(a) })
	labels := func(format.Settings) []format.Labels { return decoded() }
	if o.Sparse != nil {
		a.Add(format.Array{
			Type: heldArray(o.Arrays[len(o.Sparse)]).Type, Shape: o.Sparse, Sparse: true, Err: format.CheckShape(o.Sparse), Labels: labels,
			List: func(s format.Settings) (*format.Listing, error) { return listHeld(o, s) },
		})
		return &archive{a, "memory", nil}
	}
	for _, member := range o.Arrays {
		x := heldArray(member)
		x.Labels = labels
		a.Add(x)
	}
	return &archive{a, "memory", nil}
}

func heldArray(h held.Array) format.Array {
	layout := format.ColumnMajor(raster.Type{Kind: raster.Kind(h.Kind), Size: h.Size, BigEndian: raster.HostBigEndian()}, h.Shape)
	if !h.Fortran {
		slices.Reverse(layout.Order)
	}
	return format.Array{
		Name: h.Name, Type: layout.Type.String(), Shape: h.Shape, Err: format.CheckShape(h.Shape), Layout: layout, Memory: h.Data,
		With: func(_ format.Settings, use func(raster.Source) error) error {
			return use(raster.Source{At: bytes.NewReader(h.Data)})
		},
	}
}

// listHeld copies the entries, since a listing is edited in place.
func listHeld(o *held.Object, s format.Settings) (l *format.Listing, err error) {
	values := heldArray(o.Arrays[len(o.Sparse)])
	if l, err = format.NewListing(len(o.Sparse), values.Shape[0]); err != nil || values.Shape[0] == 0 {
		return l, err
	}
	for n := range l.Indices {
		l.Indices[n] = append(l.Indices[n], raster.View[int32](o.Arrays[n].Data)...)
	}
	l.Values = l.Values[:values.Shape[0]]
	return l, raster.Load(s.Ctx, l.Values, []int{0}, raster.Source{At: bytes.NewReader(values.Memory)}, values.Layout)
}

// inPlace returns an array in memory as a tensor that makes no copy of it, or else nil. Only a caller that
// would take a file in slabs is given one, since it will not change the entries.
func inPlace[T tensor.Float](a *array, order []int, s settings) tensor.Tensor[T] {
	if a.Memory == nil || !s.streams || a.any() || a.rearranged() || s.maskPath != "" || a.Layout.Type != raster.TypeOf[T]() {
		return nil
	}
	stored, _ := tensor.NewDense(raster.Pick(a.Shape, a.Layout.Order), raster.View[T](a.Memory))
	reversed := slices.Clone(order)
	switch slices.Reverse(reversed); {
	case s.memory > 0 && slab.TooLarge(float64(len(a.Memory)), s.memory): // then it does not count towards the limit
	case slices.Equal(order, a.Layout.Order):
		return stored
	case slices.Equal(reversed, a.Layout.Order) && len(a.Memory) > smallCopy:
		return slab.Stream[T](slab.Mirror[T]{Source: &onDisk[T]{memory: a.Memory, layout: a.Layout, order: order}, Image: stored}, 2*smallCopy) // in pieces that a cache holds
	}
	return nil
}

// heldBlocks returns what was to be written to a file.
func heldBlocks(blocks []format.Block, meta []byte) *held.Object {
	o := &held.Object{Meta: meta}
	for _, b := range blocks {
		shape := b.Shape
		if b.Indices != nil {
			o.Sparse, shape = shape, []int{len(b.Indices[0])}
		}
		for n, index := range b.Indices {
			o.Arrays = append(o.Arrays, held.Array{Name: fmt.Sprint("index_", n), Kind: string(raster.Int), Size: 4, Shape: shape, Data: hostmem.Bytes(index)})
		}
		o.Arrays = append(o.Arrays, held.Array{Name: b.Name, Kind: string(b.Type.Kind), Size: b.Type.Size, Shape: shape, Data: b.Data})
	}
	return o
}

// writeHeld is [Write] to a front end, whose sparse arrays cannot say that the rest is missing.
func writeHeld[T tensor.Float](store *held.Store, x tensor.Tensor[T], s settings) error {
	var b format.Block
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		b = format.NewBlock("data", sparse.Values(), x.Shape()...)
		if b.Indices = sparse.Indices(); sparse.Unlisted() == tensor.UnlistedMissing {
			s.note("the entries that the sparse result leaves out are missing, so fit it with `tensorio.Unlisted(\"missing\")`")
		}
	} else if dense, err := tensor.AsDense(x); err != nil {
		return err
	} else {
		b = format.NewBlock("data", dense.Data(), x.Shape()...)
	}
	if s.labels != nil {
		b.Labels = fitting(inward(*s.labels), b.Shape)
	}
	store.Result = heldBlocks([]format.Block{b}, labelsMeta(b.Labels))
	return nil
}
