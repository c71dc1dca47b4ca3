package sparsetext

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
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A FROSTT file has a line for each entry: its indices, from 1, and its value. It
// has no header, so these comments, which other readers skip, keep the count of entries and the shape.
// The count comes first, so that no start of the file is a whole one.
const (
	tnsEntries = "# entries:"
	tnsShape   = "# shape:"
)

// FROSTT is a sparse tensor, known only by its extension.
func FROSTT() format.Format {
	return format.Format{
		Extensions: []string{".tns"}, Streams: true, Open: openTNS,
		WriteSparse: func(w io.Writer, a format.Block) error {
			return writeEntries(w, fmt.Sprintf("%s %d\n%s %s\n", tnsEntries, a.Size(), tnsShape, strings.Trim(fmt.Sprint(a.Shape), "[]")), a)
		},
	}
}

func openTNS(in format.Input, s format.Settings) (*format.Archive, error) {
	lines := text.NewScanner(s.Ctx, in.Stream())
	var shape, count []int
	first := nextFields(lines, func(line []byte) {
		if lengths, ok := bytes.CutPrefix(line, []byte(tnsShape)); ok {
			shape = counts(bytes.Fields(lengths), 1)
		} else if number, ok := bytes.CutPrefix(line, []byte(tnsEntries)); ok {
			count = counts(bytes.Fields(number), 0)
		}
	})
	if len(count) == 1 && !endsLine(in) {
		return nil, errors.New("it is cut short: its last line has no end; copy or save it again or, if it is whole, end that line")
	}
	order := len(first) - 1
	if s.Ones || len(first) == 2 && len(shape) != 1 || len(first) == len(shape) {
		order++
	}
	switch {
	case first == nil && shape == nil:
		return nil, cmp.Or(lines.Err(), errors.New("it lists no entries"))
	case first == nil:
		order = len(shape)
	case len(first) < 2 || order > format.MaxOrder:
		return nil, fmt.Errorf("line %d: an entry is 2 to %d indices and a value, with blanks between them", lines.Number, format.MaxOrder)
	case shape != nil && len(shape) != order:
		return nil, fmt.Errorf("line %d has %d indices, but the shape above it is %s", lines.Number, order, words.Shape(shape))
	default:
		lines.Unread()
	}
	entries := entryLines{shape: slices.Repeat([]int{math.MaxInt32}, order), ones: order == len(first)}
	if entries.ones && !s.Ones {
		s.Note("its lines have no values, so each entry is 1")
	}
	if shape != nil && slices.Max(shape) <= math.MaxInt32 {
		entries.shape, entries.base = shape, 1
	}
	l, err := entries.readOwn(lines, 0, in, s)
	if err == nil && len(count) == 1 {
		err = promised(l, count[0])
	}
	if err != nil {
		return nil, err
	}
	if entries.base == 0 {
		var fromZero bool
		if shape, fromZero = countFromZero(l, s.Note); !fromZero && s.Aligned {
			s.Note("no index is 0, so all are taken to count from 1")
		}
	}
	return format.Single(format.SparseArray(shape, "float64", l)), nil
}

// endsLine tells a whole file from one that was cut within its last number. A gzip stream has its own check.
func endsLine(in format.Input) bool {
	last := make([]byte, min(2, in.Size()))
	_, err := in.ReadAt(last, in.Size()-int64(len(last)))
	last = bytes.TrimSuffix(last, []byte{0}) // of UTF-16
	return in.Gzipped || err != nil || bytes.HasSuffix(last, []byte{'\n'}) || bytes.HasSuffix(last, []byte{'\r'})
}

// countFromZero takes indices to count from 1 unless any is 0, and returns the
// least shape that holds them.
func countFromZero(l *format.Listing, note func(string)) (shape []int, fromZero bool) {
	base, all := int32(1), extentOf(l)
	if all.HasZero {
		base = 0
		note("an index is 0, so all are taken to count from 0")
	}
	for n, index := range l.Indices {
		for k := range index {
			index[k] -= base
		}
		shape = append(shape, int(max(0, all.Most[n]-base))+1)
	}
	return shape, all.HasZero
}
