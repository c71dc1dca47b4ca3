package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Some programs write a table in a layout of their own, which says what the rules would have to guess.

// exactly says that the next row is the header, that the first column names the rows, and that no row is a comment.
func (t *Table) exactly() *Table {
	t.exact, t.Header, t.HeaderRows, t.RowNames, t.NameColumns = true, nil, 1, nil, 1
	return t
}

// tabbedLayout returns the table of a text that is known by its first lines, or nil.
func tabbedLayout(lines *text.Scanner, tabbed *Table) (*Table, error) {
	first, _ := lines.Line()
	for ok := true; ok && len(bytes.Trim(first, " \t")) == 0; {
		first, ok = lines.Line()
	}
	first = bytes.Trim(first, " \t\"")
	switch version := string(first); {
	case version == "#1.2" || version == "#1.3":
		second, _ := lines.Line()
		tabbed.Skip = lines.Number
		return gct(tabbed, version, bytes.Fields(second))
	case bytes.HasPrefix(first, []byte("!Series_")):
		for line, ok := lines.Line(); ok; line, ok = lines.Line() {
			if bytes.HasPrefix(line, []byte("!series_matrix_table_begin")) {
				tabbed.Skip = lines.Number
				return seriesMatrix(tabbed), nil
			}
		}
		return nil, errors.Join(lines.Err(), errSeriesCut)
	case bytes.HasPrefix(first, []byte("# Program:featureCounts")), bytes.HasPrefix(first, []byte("Geneid\tChr\tStart\t")):
		return tabbed, nil // its lists of exons have more semicolons than it has tabs
	}
	return nil, nil
}

// gct reads GenePattern's format. Its second line counts the rows and the columns of numbers and,
// from version 1.3 on, the columns and the rows of metadata that come before them.
func gct(t *Table, version string, fields [][]byte) (*Table, error) {
	sizes, want := []int{0, 0, 1, 0}, map[string]int{"#1.2": 2, "#1.3": 4}[version]
	for i := range want {
		var err error
		if len(fields) == want {
			sizes[i], err = strconv.Atoi(string(fields[i]))
		}
		if len(fields) != want || err != nil || sizes[i] < 0 || i > 0 && sizes[i] > MaxColumns {
			return nil, fmt.Errorf("line %d: a GCT file of version %s has %d counts there; if it is a plain table, give `Table.Skip = %d`", t.Skip, version[1:], want, t.Skip-1)
		}
	}
	rows, width, each := sizes[0], 1+sizes[2]+sizes[1], t.Each
	t.Each = func(visit func(Row) error) error {
		seen := 0
		err := each(func(r Row) error {
			_, end := r.span()
			if end == 0 {
				return nil
			}
			if seen++; seen == 1 && end != width {
				return fmt.Errorf("line %d has %d headings, but line %d promises %d", r.Line, end, t.Skip, width)
			} else if seen > 1 && seen <= 1+sizes[3] {
				return nil
			}
			return visit(r)
		})
		if found := max(0, seen-1-sizes[3]); err == nil && found != rows {
			err = fmt.Errorf("line %d promises %d rows, but %d follow; copy or save it again", t.Skip, rows, found)
		}
		return err
	}
	t.described = sizes[2]
	return t.exactly(), nil
}

var errSeriesCut = errors.New("it is a GEO series matrix whose table does not end; download it again")

// seriesMatrix reads the table of a series from NCBI's GEO, which lies between two marks.
func seriesMatrix(t *Table) *Table {
	each := t.Each
	t.Each = func(visit func(Row) error) error {
		rows, ended := 0, false
		err := each(func(r Row) error {
			if ended = ended || string(r.cell(0)) == "!series_matrix_table_end"; ended {
				return nil
			}
			rows++
			return visit(r)
		})
		if err == nil && !ended {
			return errSeriesCut
		} else if err == nil && rows < 2 {
			return errors.New("it is a GEO series matrix without values, as those of sequencing are; take the counts from the series' supplementary files")
		}
		return err
	}
	return t.exactly()
}

// inPairs reports whether the first rows are a Cary spectrometer's: a name for each scan, and below it the headings of its axis and its values.
func inPairs(rows []Row) bool {
	if len(rows) < 3 {
		return false
	}
	_, end := rows[1].span()
	for j := 0; j < end; j += 2 {
		if !filled(rows[0].cell(j)) || filled(rows[0].cell(j+1)) || !bytes.Equal(rows[1].cell(j), rows[1].cell(0)) || classify(rows[1].cell(j+1)) != word {
			return false
		}
	}
	return end >= 4 && isAxisName(rows[1].cell(0)) && classify(rows[2].cell(0)) == number
}

// pairs makes one table of scans that share their axis. A log may follow them.
func (t *Table) pairs(names, headings Row) {
	_, end := headings.span()
	header := Row{headings.Line, slices.Clone(headings.Cells[:end])}
	for j := 0; j < end; j += 2 {
		header.Cells[j+1] = names.cell(j)
		if _, excitation, ok := bytes.Cut(names.cell(j), []byte("_EX_")); ok {
			header.Cells[j+1] = excitation
		}
	}
	each := t.Each
	t.Each = func(visit func(Row) error) error {
		err := each(func(r Row) error {
			if r.Line == header.Line {
				return visit(header)
			} else if _, last := r.span(); r.Line < header.Line || last == 0 {
				return nil
			} else if classify(r.cell(0)) == word && !hasClass(r.Cells[min(2, len(r.Cells)):], number) {
				return errLog
			}
			for j := 2; j < end; j += 2 {
				if !bytes.Equal(r.cell(j), r.cell(0)) {
					return fmt.Errorf("line %d, column %d: it has a pair of columns for each scan, as a Cary export does, but this scan is at %s and the first at %s; export scans of one range",
						r.Line, j+1, text.Quote(r.cell(j)), text.Quote(r.cell(0)))
				}
			}
			return visit(r)
		})
		if errors.Is(err, errLog) {
			return nil
		}
		return err
	}
	t.exactly().paired = true
	t.Note("it has a pair of columns for each scan, as a Cary export does; took their common axis for the rows, and left out any log below")
}

var errLog = errors.New("the numbers have ended")
