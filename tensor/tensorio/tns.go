package tensorio

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A FROSTT file has a line for each entry: its indices, from 1, and its value. It
// has no header, so this comment, which other readers skip, keeps the shape.
const tnsShape = "# shape:"

func tnsFormat() format {
	return format{
		extensions: []string{".tns"}, streams: true, open: openTNS,
		writeSparse: func(w io.Writer, a block) error {
			return writeEntries(w, fmt.Sprintf("%s %s\n", tnsShape, strings.Trim(fmt.Sprint(a.shape), "[]")), a)
		},
	}
}

func openTNS(in input, s settings) (*archive, error) {
	lines := text.NewScanner(s.ctx, in.stream())
	var shape []int
	first := nextFields(lines, func(line []byte) {
		if lengths, ok := bytes.CutPrefix(line, []byte(tnsShape)); ok {
			shape = counts(bytes.Fields(lengths), 1)
		}
	})
	order := len(first) - 1
	if s.ones || len(first) == 2 && len(shape) != 1 || len(first) == len(shape) {
		order++
	}
	switch {
	case first == nil && shape == nil:
		return nil, cmp.Or(lines.Err(), errors.New("it lists no entries"))
	case first == nil:
		order = len(shape)
	case len(first) < 2 || order > maxOrder:
		return nil, fmt.Errorf("line %d: an entry is 2 to %d indices and a value, with blanks between them", lines.Number, maxOrder)
	case shape != nil && len(shape) != order:
		return nil, fmt.Errorf("line %d has %d indices, but the shape above it is %s", lines.Number, order, words.Shape(shape))
	default:
		lines.Unread()
	}
	entries := entryLines{shape: slices.Repeat([]int{math.MaxInt32}, order), ones: order == len(first)}
	if entries.ones && !s.ones {
		s.note("its lines have no values, so each entry is 1")
	}
	if shape != nil && slices.Max(shape) <= math.MaxInt32 {
		entries.shape, entries.base = shape, 1
	}
	l, err := entries.readOwn(lines, 0, in, s)
	if err != nil {
		return nil, err
	}
	if entries.base == 0 {
		var fromZero bool
		if shape, fromZero = countFromZero(l, s.note); !fromZero && s.axes != nil {
			s.note("no index is 0, so all are taken to count from 1")
		}
	}
	return single(sparseArray(shape, "float64", l)), nil
}

// countFromZero takes indices to count from 1 unless any is 0, and returns the
// least shape that holds them.
func countFromZero(l *listing, note func(string)) (shape []int, fromZero bool) {
	base, all := int32(1), l.extent()
	if all.HasZero {
		base = 0
		note("an index is 0, so all are taken to count from 0")
	}
	for n, index := range l.indices {
		for k := range index {
			index[k] -= base
		}
		shape = append(shape, int(max(0, all.Most[n]-base))+1)
	}
	return shape, all.HasZero
}
