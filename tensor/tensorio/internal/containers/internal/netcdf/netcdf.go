// Package netcdf parses the classic format, that with 64-bit offsets, and CDF-5, which has 64-bit
// counts and more types. The grammar is in "File Format Specifications" of the netCDF User's Guide.
package netcdf

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// The tags of the header's lists.
const tagDimensions, tagVariables, tagAttributes = 10, 11, 12

// types go by their codes, from 1.
var types = [...]raster.Type{
	{Kind: raster.Int, Size: 1}, {Kind: format.TextType, Size: 1}, {Kind: raster.Int, Size: 2}, {Kind: raster.Int, Size: 4},
	{Kind: raster.Float, Size: 4}, {Kind: raster.Float, Size: 8}, {Kind: raster.Uint, Size: 1}, {Kind: raster.Uint, Size: 2},
	{Kind: raster.Uint, Size: 4}, {Kind: raster.Int, Size: 8}, {Kind: raster.Uint, Size: 8},
}

var errDamaged = errors.New("its netCDF header is damaged or cut short; copy or save it again")

// Recognise reports whether a file that begins so is one.
func Recognise(head []byte) bool {
	return len(head) >= 4 && string(head[:3]) == "CDF" && (head[3] == 1 || head[3] == 2 || head[3] == 5)
}

// A parser gives zeros after a failure.
type parser struct {
	r               io.Reader
	left            int // bytes that the header may still take
	counts, offsets int // their sizes
	failed          bool
}

// take passes over the padding to a multiple of 4 too.
func (p *parser) take(count, width int) []byte {
	if p.failed = p.failed || count < 0 || count > p.left/width; p.failed {
		return nil
	}
	b := make([]byte, (count*width+3)&^3)
	_, err := io.ReadFull(p.r, b)
	p.left, p.failed = p.left-len(b), err != nil
	return b[:count*width]
}

// number is -1 if all its bits are set.
func (p *parser) number(size int) int {
	switch b := p.take(size, 1); {
	case p.failed:
		return 0
	case size == 8:
		return int(binary.BigEndian.Uint64(b))
	case string(b) == "\xff\xff\xff\xff":
		return -1
	default:
		return int(binary.BigEndian.Uint32(b))
	}
}

func (p *parser) name() string {
	b := p.take(p.number(p.counts), 1)
	p.failed = p.failed || len(b) == 0 || len(b) > format.MaxName
	return append(store.Texts(b, len(b)), "")[0]
}

func (p *parser) kind() raster.Type {
	code := p.number(4)
	if code < 1 || code > len(types) {
		p.failed, code = true, 1
	}
	t := types[code-1]
	t.BigEndian = true
	return t
}

// list calls item for each of a list with a tag.
func (p *parser) list(tag int, item func()) {
	found, count := p.number(4), p.number(p.counts)
	p.failed = p.failed || count != 0 && found != tag || count < 0 || count > format.MaxArrays
	for ; count > 0 && !p.failed; count-- {
		item()
	}
}

func (p *parser) attributes() map[string]store.Attribute {
	attributes := map[string]store.Attribute{}
	p.list(tagAttributes, func() {
		name, t := p.name(), p.kind()
		if data := p.take(p.number(p.counts), t.Size); t.Kind == format.TextType {
			attributes[name] = store.Attribute{Texts: store.Texts(data, len(data))}
		} else {
			attributes[name] = store.Attribute{Numbers: raster.Decode(data, t), Float: t.Kind == raster.Float}
		}
	})
	return attributes
}

// Nodes returns the root, and then each variable.
func Nodes(in format.Input) ([]store.Node, error) {
	in.File.Start(0)
	head := in.Head()
	if !Recognise(head) {
		return nil, errDamaged
	}
	p := &parser{r: bufio.NewReader(in.Stream()), left: int(min(in.Size(), format.MaxMetaSize)), counts: 4, offsets: min(8, 4*int(head[3]))}
	if p.take(4, 1); head[3] == 5 {
		p.counts = 8
	}
	records := p.number(p.counts)
	var names []string
	var lengths []int // 0 for that of the records
	p.list(tagDimensions, func() { names, lengths = append(names, p.name()), append(lengths, p.number(p.counts)) })
	nodes := []store.Node{{Attributes: p.attributes()}}
	var variables []variable
	p.list(tagVariables, func() {
		n, v := store.Node{Path: p.name()}, variable{in: in}
		for rank := p.number(p.counts); rank != 0 && !p.failed; rank-- {
			id := p.number(p.counts)
			if id < 0 || id >= len(names) || lengths[id] < 0 || lengths[id] == 0 && v.shape != nil || len(v.shape) == format.MaxOrder {
				p.failed = true
				return
			}
			n.Dimensions, v.shape = append(n.Dimensions, store.Dimension{Name: names[id], Scale: names[id]}), append(v.shape, lengths[id])
		}
		n.Attributes, v.kind = p.attributes(), p.kind()
		p.number(p.counts) // its size, which may have overflowed
		v.begin, v.byRecords = int64(p.number(p.offsets)), slices.Contains(v.shape, 0)
		p.failed = p.failed || v.begin < 0
		nodes, variables = append(nodes, n), append(variables, v)
	})
	if p.failed || records < -1 {
		return nil, errDamaged
	} else if err := layRecords(variables, records, in.Size()); err != nil {
		return nil, err
	}
	for i, v := range variables {
		nodes[i+1].Array = new(v.array(nodes[i+1].Path))
	}
	return nodes, nil
}

// layRecords gives so many to the variables that have them or, for -1, as many as a file of a size holds.
func layRecords(variables []variable, records int, size int64) error {
	stride, unpadded, first, count := 0.0, 0.0, size, 0
	for _, v := range variables {
		if v.byRecords {
			unpadded = format.StoredBytes(v.kind, v.shape[1:])
			stride, first, count = stride+unpadded+float64(-int64(min(unpadded, 1<<60))&3), min(first, v.begin), count+1
		}
	}
	if count == 1 {
		stride = unpadded
	}
	if stride > 1<<53 {
		return fmt.Errorf("its header is damaged: no file can hold a record of %.0f bytes", stride)
	} else if records == -1 && count > 0 {
		records = int((size - first) / int64(stride))
	}
	for i, v := range variables {
		if v.byRecords {
			v.shape[0], variables[i].stride = records, int64(stride)
		}
	}
	return nil
}
