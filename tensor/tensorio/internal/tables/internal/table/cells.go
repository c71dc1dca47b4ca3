package table

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

type class int

const (
	empty class = iota
	number
	missing
	word
)

// spellings are the words that stand for values.
var spellings = map[string]float64{
	"na": math.NaN(), "n/a": math.NaN(), "#n/a": math.NaN(), "#na": math.NaN(), "<na>": math.NaN(), "#nv": math.NaN(),
	"-nan": math.NaN(), "null": math.NaN(), "none": math.NaN(), "true": 1, "false": 0,
}

// grouped matches numbers with thousands marked, by the decimal mark.
var grouped = map[byte]func() *regexp.Regexp{
	'.': text.Pattern(`^[-+]?[1-9]\d{0,2}([, '’\x{a0}\x{202f}]\d{3})+(\.\d*)?$`),
	',': text.Pattern(`^[-+]?[1-9]\d{0,2}([. '’\x{a0}\x{202f}]\d{3})+(,\d*)?$`),
}

const longestNumber = 400

// parse takes a cell's value, given the decimal mark and whether the other may group digits.
func parse(cell []byte, mark byte, thousands bool) (float64, bool) {
	if mark == '.' || bytes.IndexByte(cell, '.') < 0 {
		if v, ok := text.Number(cell); ok {
			return v, true
		}
	}
	if len(cell) == 0 || len(cell) > longestNumber {
		return math.NaN(), len(cell) == 0
	}
	s, _ := text.String(cell)
	other := map[byte]string{'.': ",", ',': "."}[mark]
	if s = strings.Replace(s, "−", "-", 2); !strings.ContainsAny(s, "0123456789") {
		v, ok := spellings[strings.ToLower(s)]
		return v, ok
	}
	if strings.ContainsAny(s, other+" '’\u00a0\u202f") {
		if !grouped[mark]().MatchString(s) || !thousands && strings.Contains(s, other) {
			return 0, false
		}
		s = strings.NewReplacer(other, "", " ", "", "'", "", "’", "", "\u00a0", "", "\u202f", "").Replace(s)
	}
	return text.Number([]byte(strings.Replace(s, ",", ".", 1)))
}

// loose takes a cell's value under either decimal mark.
func loose(cell []byte) (float64, bool) {
	if v, ok := parse(cell, '.', false); ok {
		return v, true
	} else if v, ok := parse(cell, ',', true); ok {
		return v, true
	}
	return parse(cell, '.', true)
}

func classify(cell []byte) class {
	switch v, ok := loose(cell); {
	case len(cell) == 0:
		return empty
	case !ok:
		return word
	case math.IsNaN(v):
		return missing
	}
	return number
}

// chooseMark looks for a cell that is a number under one decimal mark alone.
func (t *Table) chooseMark(rows []Row, isValue func(column int) bool) error {
	if t.mark, t.thousands = byte(t.Decimal), true; t.Decimal != 0 {
		return nil
	}
	var points, commas int
	var doubt error
	if t.mark = '.'; t.Separator == ';' {
		t.mark = ','
	}
	for _, r := range rows {
		for j, cell := range r.Cells {
			if !isValue(j) || !bytes.ContainsAny(cell, ".,") {
				continue
			}
			_, point := parse(cell, '.', true)
			_, comma := parse(cell, ',', true)
			switch {
			case point && !comma:
				points++
			case comma && !point:
				commas++
			case point && doubt == nil && bytes.IndexByte(cell, t.mark) < 0:
				doubt = fmt.Errorf("line %d, column %d: %s may have a decimal mark or a thousands mark; give `Table.Decimal = '.'` or `Table.Decimal = ','`", r.Line, j+1, text.Quote(cell))
			}
		}
	}
	if t.thousands = points+commas > 0; !t.thousands {
		return doubt
	}
	if t.mark = '.'; commas > points {
		t.mark = ','
		t.Note("its numbers have decimal commas")
	}
	return nil
}

// value refuses a word among numbers.
func (t *Table) value(r Row, j int, advice string) (float64, error) {
	if t.Grid { // a worksheet stores its numbers with a point, whatever its texts have
		if v, ok := text.Number(r.cell(j)); ok {
			return v, nil
		}
	}
	v, ok := parse(r.cell(j), t.mark, t.thousands)
	if ok {
		return v, nil
	}
	if classify(r.cell(j)) == number {
		advice = fmt.Sprintf(" with %q as its decimal mark; see `Table.Decimal`", t.mark)
	}
	return 0, fmt.Errorf("line %d, column %d: %s is not a number%s", r.Line, j+1, text.Quote(r.cell(j)), advice)
}
