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
	// HeaderRows at the top name the columns, and NameColumns at the left name the rows.
	// The cells of several are joined into one label.
	HeaderRows, NameColumns int
	// LongSeparator is one of several characters, such as "::". It overrules Separator.
	LongSeparator string
}

// Tables applies to the data, and not to a [Mask], which is read by the rules alone.
func Tables(t Table) Option { return func(s *settings) { s.table = format.TableOptions(t) } }

const mostHeaderRows = 100

func checkTable(t format.TableOptions) error {
	switch {
	case t.Decimal != 0 && t.Decimal != '.' && t.Decimal != ',':
		return fmt.Errorf("the decimal mark is . or , and not %q", t.Decimal)
	case t.Separator < 0 || t.Separator > '~' || strings.ContainsRune("\"\r\n.", t.Separator):
		return fmt.Errorf("%q cannot separate cells", t.Separator)
	case strings.ContainsFunc(t.LongSeparator, func(c rune) bool { return c <= ' ' || c > '~' || c == '"' || c == '.' }):
		return fmt.Errorf("%q cannot separate cells", t.LongSeparator)
	case t.HeaderRows < 0 || t.HeaderRows > mostHeaderRows || t.NameColumns < 0:
		return fmt.Errorf("`Table.HeaderRows` is from 1 to %d, and `Table.NameColumns` is 1 or more", mostHeaderRows)
	case t.HeaderRows > 0 && t.Header != nil && !*t.Header:
		return errors.New("`Table.HeaderRows` contradicts `Table.Header = false`; give one of them")
	case t.NameColumns > 0 && t.RowNames != nil && !*t.RowNames:
		return errors.New("`Table.NameColumns` contradicts `Table.RowNames = false`; give one of them")
	case t.Values != "" && t.Modes == nil:
		return errors.New("`Table.Values` goes with `Table.Modes`, which names the other columns")
	case t.Modes != nil && (len(t.Modes) == 0 || len(t.Modes) > format.MaxOrder || slices.Contains(t.Modes, "")):
		return fmt.Errorf("`Table.Modes` names from 1 to %d columns", format.MaxOrder)
	}
	return nil
}
