package hdf5

import (
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// attribute is IV.A.2.m. It passes over the values of any type but texts, numbers and the list of scales.
func (o *Object) attribute(m message) {
	version, flags := m.int(1), m.int(1)
	sizes := []int{m.int(2), m.int(2), m.int(2)}
	if version == 3 {
		m.take(1)
	}
	var parts [3]*cursor
	for i, size := range sizes {
		if parts[i] = m.sub(size); version == 1 {
			m.take(-size & 7)
		}
	}
	if m.failed || m.shared {
		return
	} else if o.Attributes == nil {
		o.Attributes = map[string]store.Attribute{}
	}
	if version > 1 && flags&1 != 0 {
		parts[1] = parts[1].committed()
	}
	name, t, count := terminated(parts[0].rest), datatype(parts[1], 0), 1
	shape, _, err := dataspace(parts[2])
	for _, length := range shape {
		count = min(count*min(length, 1<<16), 1<<16)
	}
	var a store.Attribute
	switch data := m.sub(count * t.Size); {
	case m.failed || version > 1 && flags&2 != 0 || err != nil || t.Size == 0:
	case t.Err == nil:
		a.Numbers, a.Float = raster.Decode(data.rest, t.Type), t.Kind == raster.Float
	case t.Name == "text":
		a.Texts, _ = t.texts(data, 1<<20) // one that is damaged says nothing
	case name == "DIMENSION_LIST" && t.variable && count <= maxRank: // for each mode, references to its scales
		for range count {
			first, _ := m.global(data.sub(t.Size), m.offsets)
			o.scales = append(o.scales, (&cursor{File: m.File, rest: []byte(first)}).address())
		}
	}
	o.Attributes[name] = a
}
