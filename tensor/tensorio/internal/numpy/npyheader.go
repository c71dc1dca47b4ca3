package numpy

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

type npyHeader struct {
	descr   any // a string, or a list for a structured type
	fortran bool
	shape   []int
}

// parseNPYHeader reads a Python dictionary such as
// {'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }.
func parseNPYHeader(text string) (h npyHeader, err error) {
	p := literalParser{rest: text}
	dict, ok := p.value(0).(map[string]any)
	if !ok || p.failed || strings.Trim(p.rest, " \t\r\n\x00") != "" {
		return h, errors.New("it is no Python dictionary")
	}
	if h.descr = dict["descr"]; h.descr == nil {
		return h, errors.New("it has no descr")
	}
	if h.fortran, ok = dict["fortran_order"].(bool); !ok {
		return h, errors.New("fortran_order is neither True nor False")
	}
	lengths, ok := dict["shape"].([]any)
	if !ok || len(lengths) > format.MaxOrder {
		return h, fmt.Errorf("shape is no tuple of up to %d lengths", format.MaxOrder)
	}
	h.shape = make([]int, len(lengths))
	for i, length := range lengths {
		if h.shape[i], ok = length.(int); !ok || h.shape[i] < 0 {
			return h, fmt.Errorf("mode %d has no valid length", i)
		}
	}
	return h, nil
}

// A literalParser reads the Python literals that occur in headers. Tuples and
// lists both become []any; escapes in strings are skipped over, not decoded.
type literalParser struct {
	rest   string
	failed bool
}

func (p *literalParser) accept(token string) (ok bool) {
	p.rest, ok = strings.CutPrefix(strings.TrimLeft(p.rest, " \t\r\n"), token)
	return ok
}

func (p *literalParser) value(depth int) any {
	switch {
	case depth > format.MaxNesting:
		p.failed = true
		return nil
	case p.accept("{"):
		dict := map[string]any{}
		p.items("}", func() {
			key, ok := p.value(depth + 1).(string)
			p.failed = p.failed || !ok || !p.accept(":")
			dict[key] = p.value(depth + 1)
		})
		return dict
	case p.accept("("):
		return p.sequence(")", depth)
	case p.accept("["):
		return p.sequence("]", depth)
	case p.accept("'"), p.accept("u'"):
		return p.text('\'')
	case p.accept(`"`), p.accept(`u"`):
		return p.text('"')
	case p.accept("True"):
		return true
	case p.accept("False"):
		return false
	}
	rest := strings.TrimLeft(p.rest, "-0123456789")
	n, err := strconv.Atoi(p.rest[:len(p.rest)-len(rest)])
	p.rest = strings.TrimPrefix(rest, "L") // Python 2's long integers
	p.failed = p.failed || err != nil
	return n
}

func (p *literalParser) sequence(closing string, depth int) []any {
	var values []any
	p.items(closing, func() { values = append(values, p.value(depth+1)) })
	return values
}

func (p *literalParser) items(closing string, item func()) {
	for !p.failed && !p.accept(closing) {
		if item(); !p.accept(",") {
			p.failed = p.failed || !p.accept(closing)
			return
		}
	}
}

func (p *literalParser) text(quote byte) string {
	for i := 0; i < len(p.rest); i++ {
		switch p.rest[i] {
		case '\\':
			i++
		case quote:
			s := p.rest[:i]
			p.rest = p.rest[i+1:]
			return s
		}
	}
	p.failed = true
	return ""
}

// npyType interprets a descr. It names the type even when it refuses it.
func npyType(descr any) (t raster.Type, name string, err error) {
	refuse := func(name, what, remedy string) (raster.Type, string, error) {
		return t, name, fmt.Errorf("it holds %s; %s", what, remedy)
	}
	const saveNumbers = "save an array of plain numbers instead"
	given, ok := descr.(string)
	if !ok {
		return refuse("structured", "structured records", "save one of their fields instead")
	}
	code := shortTypeCode(strings.TrimLeft(given, "<>|="))
	kind, digits := code[:min(1, len(code))], code[min(1, len(code)):]
	t.Size, _ = strconv.Atoi(digits) // 0 is no valid size
	t.Kind = map[string]raster.Kind{"b": raster.Bool, "i": raster.Int, "u": raster.Uint, "f": raster.Float}[kind]
	t.BigEndian = strings.HasPrefix(given, ">") || !strings.HasPrefix(given, "<") && raster.HostBigEndian()
	switch {
	case t.Kind != "" && t.Valid():
		return t, t.String(), nil
	case kind == "f" && (t.Size == 12 || t.Size == 16):
		return refuse("longdouble", "long doubles, whose bits differ between processors", "save x.astype('float64') instead")
	case kind == "c" && t.Size > 0:
		name := "complex" + strconv.Itoa(8*t.Size)
		return refuse(name, "complex numbers ("+name+")", "save abs(x) or x.real instead")
	case kind == "S" || kind == "U":
		return refuse(format.TextType, "text", saveNumbers)
	case kind == "O":
		return refuse("object", "pickled Python objects", saveNumbers)
	case kind == "M" || kind == "m":
		return refuse("datetime", "dates or time spans", saveNumbers)
	}
	return refuse("unknown", fmt.Sprintf("entries of the unknown type %.20q", given), saveNumbers)
}

// shortTypeCode turns the other spellings that numpy.dtype accepts, and other
// writers use, into NumPy's own: float64 and d into f8.
func shortTypeCode(code string) string {
	for _, family := range []string{"int", "uint", "float", "complex"} {
		if digits, ok := strings.CutPrefix(code, family); ok {
			if bits, err := strconv.Atoi(digits); err == nil && bits%8 == 0 {
				return family[:1] + strconv.Itoa(bits/8)
			}
		}
	}
	letters := map[string]string{
		"?": "b1", "bool": "b1", "b": "i1", "B": "u1", "h": "i2", "H": "u2", "i": "i4", "I": "u4",
		"q": "i8", "Q": "u8", "e": "f2", "f": "f4", "d": "f8",
	}
	if short, ok := letters[code]; ok {
		return short
	}
	return code
}
