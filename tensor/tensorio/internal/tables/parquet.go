package tables

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables/internal/columnar"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables/internal/table"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Parquet is a table with typed columns. Spark and Dask write one as a folder of parts.
func Parquet() format.Format {
	return format.Format{
		Extensions: []string{".parquet", ".pq"}, Folder: openParts,
		Recognise: func(head []byte) bool { return bytes.HasPrefix(head, []byte(columnar.Magic+"\x15")) }, // and a page's first field
		Open: func(in format.Input, s format.Settings) (*format.Archive, error) {
			return openParquet([]format.Input{in}, s)
		},
	}
}

var partName = text.Pattern(`^part[-.]\d.*\.parquet$`)

func openParts(in format.Input, names []string, s format.Settings) (*format.Archive, error) {
	var parts []format.Input
	for _, name := range text.NaturalOrder(slices.Clone(names)) {
		if partName().MatchString(name) {
			part, err := in.Files.Open(filepath.Join(in.Path, name))
			if err != nil {
				return nil, err
			}
			parts = append(parts, part)
		}
	}
	if parts == nil {
		return nil, nil
	}
	s.Note(fmt.Sprintf("took its %d parts for the rows of one table", len(parts)))
	return openParquet(parts, s)
}

func openParquet(parts []format.Input, s format.Settings) (*format.Archive, error) {
	files := make([]*columnar.File, len(parts))
	for i, in := range parts {
		var err error
		if files[i], err = columnar.Open(in); err == nil {
			err = arrange(files[i].Columns, s.Table)
		}
		if err == nil && !slices.EqualFunc(files[i].Columns, files[0].Columns, func(a, b columnar.Column) bool { return a.Name == b.Name && a.Text == b.Text }) {
			err = fmt.Errorf("its columns are not those of %s", filepath.Base(parts[0].Path))
		}
		if err != nil && len(parts) > 1 {
			return nil, fmt.Errorf("%s: %w", filepath.Base(in.Path), err)
		} else if err != nil {
			return nil, err
		}
	}
	t := &table.Table{TableOptions: s.Table, Grid: true, Typed: true, Note: s.Note}
	t.Header, t.HeaderRows, t.Skip, t.Decimal = new(true), 1, 0, '.'
	header := table.Row{Line: 1}
	for j, c := range files[0].Columns {
		if header.Cells, t.Texts = append(header.Cells, []byte(c.Name)), append(t.Texts, c.Text); t.Named == j && (c.Index > 0 || c.Text && files[0].Columns[0].Index == 0) {
			t.Named++
		}
	}
	t.Each = func(visit func(table.Row) error) error {
		line, err := 1, visit(header)
		for i := 0; i < len(files) && err == nil; i++ {
			err = files[i].Rows(s.Ctx, func(cells [][]byte) error {
				line++
				return visit(table.Row{Line: line, Cells: cells})
			})
		}
		return err
	}
	a, err := tableArray(t)
	return format.Single(a), err
}

// arrange puts the index of a wide table first. The columns of a long one keep their numbers.
func arrange(columns []columnar.Column, o format.TableOptions) error {
	for j, c := range columns {
		if columns[j].Label = c.Index > 0 && o.Values != c.Name || slices.Contains(o.Modes, c.Name); c.List && o.Modes == nil {
			return fmt.Errorf("its column %.40q holds lists; save it with a column for each number, or name the other columns with `Table.Modes`", c.Name)
		}
	}
	if o.Modes == nil {
		slices.SortStableFunc(columns, func(a, b columnar.Column) int {
			return cmp.Compare(cmp.Or(a.Index, math.MaxInt), cmp.Or(b.Index, math.MaxInt))
		})
	}
	return nil
}
