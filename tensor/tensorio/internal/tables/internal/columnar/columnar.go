// Package columnar reads the rows of a Parquet file as cells of text, so that they
// meet the same rules as any other table. parquet-go does the decoding.
package columnar

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go"
	pq "github.com/parquet-go/parquet-go/format"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// Magic begins and ends a file.
const Magic = "PAR1"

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
}

// A File is open for as long as its input is.
type File struct {
	Columns []Column
	file    *parquet.File
}

// guard turns a panic of the decoder, which bad counts in a page can cause, into an error.
func guard(do func() error) (err error) {
	defer func() {
		if recover() != nil {
			err = errDamaged
		}
	}()
	return do()
}

// Open reads the description at the end of a file.
func Open(ctx context.Context, in format.Input) (*File, error) {
	f := &File{}
	return f, guard(func() (err error) {
		if err := checkFooter(in); err != nil {
			return err
		} else if f.file, err = parquet.OpenFile(in, in.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true)); err != nil {
			return fmt.Errorf("%w (%.80q)", errDamaged, err.Error())
		}
		meta := f.file.Metadata()
		var elements []pq.SchemaElement
		for _, e := range meta.Schema[1:] {
			if e.NumChildren.V == 0 {
				elements = append(elements, e)
			}
		}
		for _, c := range leaves(f.file.Root()) {
			k := kindOf(elements[c.Index()])
			f.Columns = append(f.Columns, Column{Name: strings.Join(c.Path(), "."), Text: k.isText(), List: c.MaxRepetitionLevel() > 0, leaf: c.Index(), kind: k})
		}
		if description, ok := f.file.Lookup("pandas"); ok {
			f.describe(description)
		}
		return f.checkPages(ctx, in)
	})
}

func leaves(c *parquet.Column) (found []*parquet.Column) {
	if c.Leaf() {
		return []*parquet.Column{c}
	}
	for _, child := range c.Columns() {
		found = append(found, leaves(child)...)
	}
	return found
}

// A cursor goes through the values of one column in one group of rows.
type cursor struct {
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	batch  [32]parquet.Value
	left   []parquet.Value
}

func (c *cursor) next() (v parquet.Value, err error) {
	for n := 0; len(c.left) == 0; c.left = c.batch[:n] {
		if c.values == nil {
			parquet.Release(c.page)
			if c.page, err = c.pages.ReadPage(); err != nil {
				return v, fmt.Errorf("%w (%.80q)", errDamaged, err.Error())
			}
			c.values = c.page.Values()
		}
		if n, err = c.values.ReadValues(c.batch[:]); errors.Is(err, io.EOF) {
			c.values = nil
		} else if err != nil || n == 0 {
			return v, errDamaged
		}
	}
	v, c.left = c.left[0], c.left[1:]
	return v, nil
}

// Rows visits the cells of some columns, which last until the next row. A null is NA among numbers, and else empty.
func (f *File) Rows(ctx context.Context, columns []Column, visit func(cells [][]byte) error) error {
	cells, cursors, row := make([][]byte, len(columns)), make([]cursor, len(columns)), int64(0)
	defer func() {
		for _, c := range cursors {
			if c.pages != nil {
				_ = c.pages.Close()
			}
		}
	}()
	var group parquet.RowGroup
	fill := func() error {
		for j, c := range columns {
			switch cells[j] = cells[j][:0]; {
			case c.List:
				cells[j] = append(cells[j], "a list"...)
			case c.leaf < 0:
				cells[j] = fmt.Append(cells[j], c.start+row*c.step)
			default:
				if cursors[j].pages == nil {
					cursors[j].pages = group.ColumnChunks()[c.leaf].Pages()
				}
				v, err := cursors[j].next()
				if err != nil {
					return err
				}
				cells[j] = c.kind.append(cells[j], v, c.Label)
			}
		}
		return nil
	}
	for _, group = range f.file.RowGroups() {
		for range group.NumRows() {
			if err := errors.Join(ctx.Err(), guard(fill)); err != nil {
				return err
			} else if err := visit(cells); err != nil {
				return err
			}
			row++
		}
		for j := range cursors {
			if cursors[j].pages != nil {
				_ = cursors[j].pages.Close()
			}
			cursors[j] = cursor{}
		}
	}
	return nil
}
