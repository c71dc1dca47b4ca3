package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// MaxColumns is the most that a row may have.
const MaxColumns = 1 << 22

// Delimited returns the table in a text, which open reads from its start. Unless the options
// give the separator, it is the one under which the most cells are numbers.
func Delimited(open func() *text.Scanner, o format.TableOptions, note func(string)) (*Table, error) {
	separated := func(separator string) *Table {
		t := &Table{TableOptions: o, Note: note}
		t.Each = func(visit func(Row) error) error { return split(open(), separator, t.Skip, visit) }
		t.Separator = rune(separator[0])
		return t
	}
	if tabbed := separated("\t"); tabbed.ruled() {
		if t, err := tabbedLayout(open(), tabbed); t != nil || err != nil {
			return t, err
		}
	}
	if o.LongSeparator != "" {
		return separated(o.LongSeparator), nil
	} else if o.Separator != 0 {
		return separated(string(o.Separator)), nil
	}
	var best *Table
	var failure error
	score := -1.0
	for _, separator := range []string{"\t", ";", "|", ",", " ", "::"} {
		if separator == "::" && (score >= 1 || failure != nil) {
			break
		}
		t := separated(separator)
		rows, err := t.sample()
		if errors.Is(err, text.ErrLongLine) {
			return nil, err
		} else if err != nil && separator == "," {
			failure = err
		} else if s := suitability(rows, t.Separator); err == nil && s > score {
			best, score = t, s
		}
	}
	if best == nil || failure != nil && score < 1 {
		return nil, failure
	}
	return best, nil
}

// suitability is the share of the later rows' cells that are numbers, and 1 more if
// most of those rows are separated at all. Blanks and bars lose a tie, since labels hold them too.
func suitability(rows []Row, separator rune) float64 {
	var cells, numbers, separated float64
	rows = rows[len(rows)/2:]
	for _, r := range rows {
		if len(r.Cells) > 1 {
			separated++
		}
		for _, cell := range r.Cells[:min(len(r.Cells), 64)] {
			if c := classify(cell); c != empty {
				cells, numbers = cells+1, numbers+float64(min(1, word-c))
			}
		}
	}
	share := numbers / max(cells, 1)
	switch {
	case 2*separated < float64(len(rows)) || numbers == 0 && separator != ',':
		return share / 2
	case separator == ' ':
		return 0.9 + share
	case separator == '|' || separator == ':':
		return 0.999 + share
	case separator == ',':
		return 1 + share
	}
	return 1.5 + share
}

// split follows RFC 4180, and takes any run of blanks for the separator ' '.
func split(lines *text.Scanner, separator string, skip int, visit func(Row) error) error {
	s := splitter{lines: lines, separator: separator[0], rest: []byte(separator[1:])}
	for line, ok := lines.Line(); ok; line, ok = lines.Line() {
		if lines.Number <= skip {
			continue
		}
		number := lines.Number
		err := s.row(line)
		if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		} else if err = visit(Row{number, s.cells}); err != nil {
			return err
		}
	}
	return lines.Err()
}

type splitter struct {
	lines     *text.Scanner
	separator byte
	rest      []byte // of a separator of several characters
	cells     [][]byte
	copied    int // so many of them no longer lie in the scanner
}

func (s *splitter) blank(c byte) bool { return c == ' ' || c == '\t' && s.separator != '\t' }

func (s *splitter) row(line []byte) (err error) {
	if bytes.IndexByte(line, 0) >= 0 {
		return errors.New("it holds a zero byte, and so is no text")
	}
	for s.cells, s.copied = s.cells[:0], 0; len(s.cells) < MaxColumns; line = line[1+len(s.rest):] {
		for len(line) > 0 && s.blank(line[0]) {
			line = line[1:]
		}
		var quoted []byte
		isQuoted := len(line) > 0 && line[0] == '"'
		if isQuoted {
			if quoted, line, err = s.quoted(line[1:]); err != nil {
				return err
			}
		} else if len(line) == 0 && s.separator == ' ' {
			return nil
		}
		end := 0
		for end < len(line) && (line[end] != s.separator || !bytes.HasPrefix(line[end+1:], s.rest)) && (s.separator != ' ' || line[end] != '\t') {
			end++
		}
		cell := line[:end]
		for len(cell) > 0 && s.blank(cell[len(cell)-1]) {
			cell = cell[:len(cell)-1]
		}
		if isQuoted {
			cell = bytes.Trim(append(quoted, cell...), " ")
		}
		if s.cells, line = append(s.cells, cell), line[end:]; len(line) == 0 {
			return nil
		}
	}
	return fmt.Errorf("it has more than the limit of %d cells", MaxColumns)
}

// quoted returns a cell's text up to its closing quote, and what follows that.
func (s *splitter) quoted(line []byte) (cell, rest []byte, err error) {
	const longest = 1 << 20
	for copied := false; len(cell) < longest; {
		part, rest, closed := bytes.Cut(line, []byte{'"'})
		switch cell = append(cell, part...); {
		case closed && !bytes.HasPrefix(rest, []byte{'"'}):
			return cell, rest, nil
		case closed:
			cell, line = append(cell, '"'), rest[1:]
			continue
		}
		for j := len(s.cells) - 1; j >= s.copied && !copied; j-- { // the next line may take their place
			s.cells[j] = bytes.Clone(s.cells[j])
		}
		s.copied, copied = len(s.cells), true
		var ok bool
		if line, ok = s.lines.Line(); !ok {
			break
		}
		cell = append(cell, '\n')
	}
	return nil, nil, cmp.Or(s.lines.Err(), errors.New("a quote is opened and never closed"))
}
