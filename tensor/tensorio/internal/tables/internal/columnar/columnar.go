// Package columnar reads the rows of a Parquet file as cells of text, so that they meet the same rules as any other table.
//
// The structures and the encodings are parquet-go's. Its reader is not used: it adds 10 MB
// to the program, and allocates whatever a damaged count asks for.
package columnar

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	pq "github.com/parquet-go/parquet-go/format"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// Magic begins and ends a file.
const Magic = "PAR1"

const mostFooter = 64 << 20

var errDamaged = errors.New("it is a Parquet file that is damaged or cut short; copy or save it again")

// A Column is a leaf of the schema, or an index that pandas describes without storing it.
type Column struct {
	Name string
	// Text says that it holds no numbers, and List that a row has any number of values in it.
	Text, List bool
	// Index is its place, from 1, in the index of a pandas table, or 0.
	Index int
	// Label has a float32 written with the fewest digits, rather than with those of its exact value.
	Label bool

	leaf        int // or -1
	start, step int64
	kind        kind
	defined     uint32 // the definition level of a value that is not null
}

// A File is open for as long as its input is.
type File struct {
	Columns []Column

	in   format.Input
	meta pq.FileMetaData
}

// guard turns a panic, which a bad count can cause in a decoder, into an error.
func guard(do func() error) (err error) {
	defer func() {
		if recover() != nil {
			err = errDamaged
		}
	}()
	return do()
}

// decode sets v from the start of some bytes, and returns how many it took. Passing over
// them first shows that each list is as long as it claims.
func decode(b []byte, v any) (size int, err error) {
	err = guard(func() error {
		var protocol thrift.CompactProtocol
		r := protocol.NewReaderFromBytes(b)
		if thrift.NewDecoder(r).Decode(&struct{}{}) != nil || thrift.NewDecoder(protocol.NewReaderFromBytes(b)).Decode(v) != nil {
			return errDamaged
		}
		size = r.BytesRead()
		return nil
	})
	return size, err
}

// Open reads the description at the end of a file.
func Open(in format.Input) (*File, error) {
	var tail [8]byte
	if _, err := in.ReadAt(tail[:], in.Size()-8); err != nil || string(tail[4:]) != Magic {
		return nil, errDamaged
	}
	size := int64(binary.LittleEndian.Uint32(tail[:]))
	if size > in.Size()-12 {
		return nil, errDamaged
	} else if size > mostFooter {
		return nil, fmt.Errorf("its description has %d bytes, and the limit is %d; save it with fewer groups of rows", size, mostFooter)
	}
	f, footer := &File{in: in}, make([]byte, size)
	if _, err := in.ReadAt(footer, in.Size()-8-size); err != nil {
		return nil, err
	} else if _, err := decode(footer, &f.meta); err != nil || len(f.meta.Schema) == 0 {
		return nil, errDamaged
	} else if f.meta.EncryptionAlgorithm.Value != nil {
		return nil, errors.New("it is an encrypted Parquet file; save it without encryption")
	} else if rest, ok := f.addLeaves(f.meta.Schema[1:], f.meta.Schema[0].NumChildren.V, Column{}, 0); !ok || len(rest) > 0 {
		return nil, errDamaged
	}
	rows := f.meta.NumRows
	for _, group := range f.meta.RowGroups {
		if rows -= group.NumRows; group.NumRows < 0 || rows < 0 || len(group.Columns) != len(f.Columns) {
			return nil, errDamaged
		}
	}
	if rows != 0 || len(f.Columns) == 0 {
		return nil, errDamaged
	}
	for _, pair := range f.meta.KeyValueMetadata {
		if pair.Key == "pandas" {
			f.describe(pair.Value)
			break
		}
	}
	return f, nil
}

// addLeaves takes some children of a group from the schema, which lists its tree depth first.
func (f *File) addLeaves(schema []pq.SchemaElement, children int32, parent Column, depth int) (rest []pq.SchemaElement, ok bool) {
	for range children {
		if len(schema) == 0 || depth > format.MaxNesting || len(parent.Name) > format.MaxName {
			return nil, false
		}
		e, c := schema[0], parent
		if c.Name += e.Name; e.RepetitionType.V != pq.Required {
			c.defined, c.List = c.defined+1, c.List || e.RepetitionType.V == pq.Repeated
		}
		if schema = schema[1:]; e.NumChildren.V > 0 {
			c.Name += "."
			if schema, ok = f.addLeaves(schema, e.NumChildren.V, c, depth+1); !ok {
				return nil, false
			}
			continue
		}
		c.leaf, c.kind = len(f.Columns), kindOf(e)
		c.Text = c.kind.isText()
		f.Columns = append(f.Columns, c)
	}
	return schema, true
}

// Rows visits the cells of the columns, which last until the next row. A null is NA among numbers, and else empty.
func (f *File) Rows(ctx context.Context, visit func(cells [][]byte) error) error {
	cells, cursors, row := make([][]byte, len(f.Columns)), make([]cursor, len(f.Columns)), int64(0)
	for _, group := range f.meta.RowGroups {
		held := new(float64)
		for j, c := range f.Columns {
			if c.leaf >= 0 {
				cursors[j] = newCursor(f.in, &f.Columns[j], &group.Columns[c.leaf], group.NumRows, held)
			}
		}
		for range group.NumRows {
			if err := ctx.Err(); err != nil {
				return err
			} else if err := f.fill(cells, cursors, row); err != nil {
				return err
			} else if err := visit(cells); err != nil {
				return err
			}
			row++
		}
	}
	return nil
}

func (f *File) fill(cells [][]byte, cursors []cursor, row int64) error {
	for j := range f.Columns {
		c := &f.Columns[j]
		switch cells[j] = cells[j][:0]; {
		case c.List:
			cells[j] = append(cells[j], "a list"...)
		case c.leaf < 0:
			cells[j] = fmt.Append(cells[j], c.start+row*c.step)
		default:
			switch stored, null, err := cursors[j].next(); {
			case err != nil:
				return fmt.Errorf("column %.40q: %w", c.Name, err)
			case !null:
				cells[j] = c.kind.append(cells[j], stored, c.Label)
			case !c.Text:
				cells[j] = append(cells[j], "NA"...)
			}
		}
	}
	return nil
}
