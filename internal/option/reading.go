package option

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/ntf-gpu/ntf/tensor"
)

// Reading says how to read a data file.
type Reading struct {
	Var      string          `go:"tensorio.Var" placeholder:"NAME" help:"Which array of a file that holds several." json:"var,omitempty"`
	Unlisted tensor.Unlisted `go:"tensorio.Unlisted" enum:",zero,missing" default:"" placeholder:"WHAT" help:"What the entries are that a sparse file leaves out: zero (the default) or missing." json:"unlisted,omitempty"`
	Ones     bool            `go:"tensorio.Ones" help:"The lines of a .tns file are all indices, and each entry is 1." json:"ones,omitempty"`
	Drop     []string        `go:"tensorio.Drop" sep:"none" placeholder:"MODE:LIST" help:"Leave out these labels or indices of a mode, as in 1:Total. Repeat it for more modes." json:"drop,omitempty"`
	Labels   []string        `go:"tensorio.LabelFiles" sep:"none" placeholder:"MODE:FILE" help:"Names for the indices of a mode that has none, one to a line. Repeat it for more modes." json:"labels,omitempty"`
	Missing  Codes           `go:"tensorio.Missing" placeholder:"VALUE" help:"Entries with these values, such as -9999, are missing." json:"missing_values,omitempty"`
	Tables   `group:"Tables"`
}

// LabelFiles returns those that Labels names.
func (r Reading) LabelFiles() (paths []string) {
	for _, item := range r.Labels {
		_, path, _ := strings.Cut(item, ":")
		paths = append(paths, path)
	}
	return paths
}

// Codes are numbers, kept as text since JSON has no infinity.
type Codes []string

// Validate refuses one that is no number.
func (c Codes) Validate() error {
	if len(c.Numbers()) < len(c) {
		return fmt.Errorf("give numbers, such as -9999 or 1e20, and not %q", strings.Join(c, ","))
	}
	return nil
}

// Numbers returns their values.
func (c Codes) Numbers() (numbers []float64) {
	for _, code := range c {
		if v, err := strconv.ParseFloat(code, 64); err == nil {
			numbers = append(numbers, v)
		}
	}
	return numbers
}

// Several lets more files follow an input.
type Several struct {
	More []string `arg:"" optional:"" help:"More files like it. Together they have one more mode, which comes last." json:"more_inputs,omitempty"`
}

// Data adds a mask.
type Data struct {
	Reading
	Mask    string `go:"tensorio.Mask" holds:"data" placeholder:"FILE" help:"An array that is zero where an entry is missing; with fewer modes, it is repeated along the others. Or, for fluorescence, scatter:WIDTH." json:"mask,omitempty"`
	MaskVar string `placeholder:"NAME" help:"Which array of the mask's file." json:"mask_var,omitempty"`
}

// Check refuses options that contradict each other.
func (d Data) Check() error {
	if d.MaskVar != "" && d.Mask == "" {
		return errors.New("`MaskVar` chooses an array of the file that `Mask` names, so give that too")
	}
	return nil
}

// Tables overrules what is otherwise decided from a table itself.
type Tables struct {
	Header      string      `go:"Table.Header" enum:",yes,no" default:"" placeholder:"yes|no" help:"Whether the first row names the columns." json:"header,omitempty"`
	RowNames    string      `go:"Table.RowNames" enum:",yes,no" default:"" placeholder:"yes|no" help:"Whether the first column names the rows." json:"row_names,omitempty"`
	HeaderRows  uint8       `go:"Table.HeaderRows" placeholder:"N" help:"So many rows at the top name the columns together." json:"header_rows,omitempty"`
	NameColumns uint16      `go:"Table.NameColumns" placeholder:"N" help:"So many columns at the left name the rows together, and other numbers are data." json:"name_columns,omitempty"`
	Skip        uint16      `go:"Table.Skip" placeholder:"N" help:"Ignore this many lines at the top." json:"skip,omitempty"`
	Separator   Separator   `go:"Table.Separator,Table.LongSeparator" placeholder:"C" help:"What stands between cells, such as ; or ::, or tab, or space for any blanks." json:"separator,omitempty"`
	Decimal     DecimalMark `go:"Table.Decimal" placeholder:"C" help:"The decimal mark: . or ," json:"decimal,omitempty"`
	Modes       []string    `go:"Table.Modes" placeholder:"COLUMN" help:"Read a long table, with a row for each entry: the column of each mode, by heading or by number from 1." json:"modes,omitempty"`
	Values      string      `go:"Table.Values" placeholder:"COLUMN" help:"The column of its values, unless there is only one other." json:"values,omitempty"`
}

// A Separator is a character, or its name.
type Separator string

// Character returns 0 for none.
func (s Separator) Character() rune {
	if c, ok := map[Separator]rune{"": 0, "tab": '\t', `\t`: '\t', "space": ' '}[s]; ok {
		return c
	}
	return rune(s[0])
}

// Long returns one of several characters, or else nothing.
func (s Separator) Long() string {
	if len(s) > 1 && s.Character() > ' ' {
		return string(s)
	}
	return ""
}

// Validate refuses a word that names no character.
func (s Separator) Validate() error {
	if strings.ContainsFunc(s.Long(), func(c rune) bool { return c > '~' || unicode.IsLetter(c) || unicode.IsDigit(c) }) {
		return fmt.Errorf("give one ASCII character, tab or space, or marks such as ::, not %q", s)
	}
	return nil
}

// A DecimalMark is a point or a comma.
type DecimalMark string

// Validate refuses any other.
func (m DecimalMark) Validate() error {
	if m != "" && m != "." && m != "," {
		return fmt.Errorf("give . or , and not %q", m)
	}
	return nil
}
