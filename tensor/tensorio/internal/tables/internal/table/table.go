// Package table finds the numbers and the labels in rows of cells, whether those come
// from delimited text or from a worksheet. docs/tables.md states its rules.
package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A Row has its cells without quotes and outer blanks. They last until the next row.
type Row struct {
	Line  int // counting from 1
	Cells [][]byte
}

// A Table can be read any number of times.
type Table struct {
	format.TableOptions
	// Each visits the rows until visit fails.
	Each func(visit func(Row) error) error
	// Grid says that a row may leave out its last cells, as on a worksheet.
	Grid bool
	// Typed says that the first row is the header and the others are data.
	// Then Named columns at least name the rows, and Texts are not numbers, as their types show.
	Typed bool
	Named int
	Texts []bool // by column
	Note  func(string)
	// Warnings are of what was read as data, but hardly is.
	Warnings []string

	// In an exact layout, so many columns after the first describe the rows, or every other one repeats it.
	exact, paired bool
	described     int

	mark      byte // the decimal one
	thousands bool // the other mark is known to group digits
	recoded   bool
}

// ErrEmpty is for a table without a single cell.
var ErrEmpty = errors.New("it holds no table")

// A table's rules are decided on its first sampleRows rows, or on fewer long ones.
const (
	sampleRows  = 200
	sampleCells = 1 << 19
	leastSample = 6
)

var errEnough = errors.New("the sample is complete")

func filled(cell []byte) bool { return len(cell) > 0 }

// each leaves out the rows that are skipped or blank, and those before a line.
func (t *Table) each(from int, visit func(Row) error) error {
	return t.Each(func(r Row) error {
		if r.Line < from || r.Line <= t.Skip || !slices.ContainsFunc(r.Cells, filled) {
			return nil
		}
		return visit(r)
	})
}

func (t *Table) sample() (rows []Row, err error) {
	cells := 0
	err = t.each(0, func(r Row) error {
		kept := Row{r.Line, make([][]byte, len(r.Cells))}
		for j, cell := range r.Cells {
			kept.Cells[j] = bytes.Clone(cell)
			cells += 1 + len(cell)/32
		}
		if rows = append(rows, kept); len(rows) == sampleRows || len(rows) >= leastSample && cells > sampleCells {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	} else if err == nil && rows == nil {
		err = ErrEmpty
	}
	return rows, err
}

func (r Row) cell(j int) []byte {
	if j < 0 || j >= len(r.Cells) {
		return nil
	}
	return r.Cells[j]
}

// span returns the first filled column, and the one after the last.
func (r Row) span() (first, end int) {
	for end = len(r.Cells); end > 0 && !filled(r.Cells[end-1]); {
		end--
	}
	return slices.IndexFunc(r.Cells, filled), end
}

// comment does not take a spreadsheet's error, such as #DIV/0!, for one.
func (r Row) comment() bool {
	first := r.Cells[0]
	if len(first) == 0 || first[0] != '#' && first[0] != '%' {
		return false
	}
	return len(first) == 1 || first[1] == ' ' || !slices.ContainsFunc(r.Cells[1:], filled) && classify(first) == word && !bytes.ContainsAny(first, "!?")
}

func (t *Table) comment(r Row) bool { return !t.exact && !t.Typed && r.comment() }

func (t *Table) warn(text string) { t.Warnings = append(t.Warnings, text) }

// label returns a cell as UTF-8, without what [Guard] put before it.
func (t *Table) label(cell []byte) string {
	s, recoded := text.String(cell)
	if recoded && !t.recoded {
		t.recoded = true
		t.Note("its labels are not UTF-8, and were read as Windows-1252")
	}
	if rest, ok := strings.CutPrefix(s, "'"); ok && !t.Grid && Guard(rest) != rest {
		return rest
	}
	return s
}

// Guard puts an apostrophe before a label that a spreadsheet would run as a formula.
func Guard(label string) string {
	bare := strings.TrimLeft(label, "' ")
	if _, number := text.Number([]byte(label)); bare == "" || !strings.ContainsAny(bare[:1], "=+-@\t\r") || number && !strings.ContainsAny(label, "iInN") {
		return label
	}
	return "'" + label
}

func (t *Table) ragged(r Row, width int) error {
	return fmt.Errorf("line %d, column %d: the row has %d cells, but the table has %d columns", r.Line, min(len(r.Cells), width)+1, len(r.Cells), width)
}
