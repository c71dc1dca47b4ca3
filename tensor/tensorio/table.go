package tensorio

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// Table says how to read delimited text or a worksheet. Whatever is left at its zero
// value is decided by the rules of docs/tables.md.
type Table struct {
	// Header says whether the first row names the columns, and RowNames whether the
	// first column names the rows.
	Header, RowNames *bool
	// Skip lines at the top are ignored.
	Skip int
	// Separator is an ASCII character; ' ' stands for any run of blanks. Decimal is '.' or ','.
	Separator, Decimal rune
	// Modes makes it a long table, with a row for each entry. It names the column of each
	// mode, and Values that of the values, by heading or by number from 1. Combinations that
	// do not occur are missing, unless [Unlisted] says otherwise.
	Modes  []string
	Values string
}

// Tables applies to the data, and not to a [Mask], which is read by the rules alone.
func Tables(t Table) Option { return func(s *settings) { s.table = format.TableOptions(t) } }

func checkTable(t format.TableOptions) error {
	switch {
	case t.Decimal != 0 && t.Decimal != '.' && t.Decimal != ',':
		return fmt.Errorf("the decimal mark is . or , and not %q", t.Decimal)
	case t.Separator < 0 || t.Separator > '~' || strings.ContainsRune("\"\r\n.", t.Separator):
		return fmt.Errorf("%q cannot separate cells", t.Separator)
	case t.Values != "" && t.Modes == nil:
		return errors.New("`Table.Values` goes with `Table.Modes`, which names the other columns")
	case t.Modes != nil && (len(t.Modes) == 0 || len(t.Modes) > format.MaxOrder || slices.Contains(t.Modes, "")):
		return fmt.Errorf("`Table.Modes` names from 1 to %d columns", format.MaxOrder)
	}
	return nil
}
