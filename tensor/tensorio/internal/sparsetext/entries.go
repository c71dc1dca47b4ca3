package sparsetext

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// entryLines describes text with an entry on each line: an index for each mode, and
// then its value. It may have blank lines, and comments after #, % or //.
type entryLines struct {
	shape []int // the most that each mode may have
	base  int   // the first index
	ones  bool  // there are no values
}

// read lists the scanner's remaining lines, with room for so many from the start.
func (e entryLines) read(lines *text.Scanner, room int) (*format.Listing, error) {
	l, err := format.NewListing(len(e.shape), room)
	if err != nil {
		return nil, err
	}
	return l, text.Parse(lines, e.parse, l.Append)
}

func isComment(field []byte) bool {
	return len(field) == 0 || field[0] == '#' || field[0] == '%' || bytes.HasPrefix(field, []byte("//"))
}

func (e entryLines) parse(l *format.Listing, chunk []byte, line int) error {
	if l.Indices == nil {
		l.Indices = make([][]int32, len(e.shape))
	}
	resize(l, bytes.Count(chunk, []byte{'\n'}))
	var room decimals
	k := 0
	for ; len(chunk) > 0; line++ {
		if length, lines := e.parseBatch(l, k, chunk, &room); lines > 0 {
			chunk, k, line = chunk[length:], k+lines, line+lines-1
			continue
		} else if length := e.parsePlain(l, k, chunk); length > 0 {
			chunk, k = chunk[length:], k+1
			continue
		}
		if first, _ := text.Field(chunk); !isComment(first) {
			if err := e.parseAny(l, k, chunk); err != nil {
				return fmt.Errorf("line %d: %w", line, err)
			}
			k++
		}
		chunk = chunk[bytes.IndexByte(chunk, '\n')+1:]
	}
	resize(l, k)
	return nil
}

// resize keeps the entries if it shrinks.
func resize(l *format.Listing, n int) {
	l.Values = slices.Grow(l.Values[:0], n)[:n]
	for i, index := range l.Indices {
		l.Indices[i] = slices.Grow(index[:0], n)[:n]
	}
}

// parsePlain sets entry k from a chunk's first line and returns its length, if it is as
// nearly all are: ordinary numbers with one blank between them.
func (e entryLines) parsePlain(l *format.Listing, k int, chunk []byte) (at int) {
	for n, length := range e.shape {
		w := text.WordAt(chunk, at)
		digits := w.Digits()
		i := w.Value(digits) - uint64(e.base)
		if at += digits; digits == 0 || i >= uint64(length) {
			return 0
		}
		if l.Indices[n][k] = int32(i); e.ones && n == len(e.shape)-1 {
			break
		} else if chunk[at] != ' ' && chunk[at] != '\t' {
			return 0
		}
		at++
	}
	v, length := 1.0, 0
	if !e.ones {
		if v, length = text.Leading(chunk[at:]); length == 0 {
			return 0
		}
	}
	if l.Values[k], at = v, at+length; chunk[at] == '\r' {
		at++
	}
	if chunk[at] != '\n' {
		return 0
	}
	return at + 1
}

// parseAny sets entry k from any line that is not a comment.
func (e entryLines) parseAny(l *format.Listing, k int, chunk []byte) error {
	var field []byte
	for n, length := range e.shape {
		if field, chunk = text.Field(chunk); isComment(field) {
			return e.ragged(words.Count(n, "field"))
		}
		v, ok := text.Number(field)
		if v -= float64(e.base); !ok || v != math.Floor(v) || v < 0 || v >= float64(length) {
			return fmt.Errorf("%s is not an index of mode %d, which is a whole number from %d to %d", text.Quote(field), n, e.base, length-1+e.base)
		}
		l.Indices[n][k] = int32(v)
	}
	if l.Values[k] = 1; !e.ones {
		if field, chunk = text.Field(chunk); isComment(field) {
			return e.ragged(words.Count(len(e.shape), "field"))
		}
		var ok bool
		if l.Values[k], ok = text.Number(field); !ok {
			return fmt.Errorf("the value %s is not a number", text.Quote(field))
		}
	}
	if field, _ = text.Field(chunk); !isComment(field) {
		return e.ragged("more fields")
	}
	return nil
}

func (e entryLines) ragged(has string) error {
	if e.ones {
		return fmt.Errorf("it has %s, but an entry is %d indices", has, len(e.shape))
	}
	return fmt.Errorf("it has %s, but an entry is %d indices and a value", has, len(e.shape))
}

// promised holds the entries against a header's count.
func promised(l *format.Listing, entries int) error {
	found := len(l.Values)
	if l.Whole != nil {
		found = l.Whole.Entries
	}
	if found < entries {
		return fmt.Errorf("it is cut short: its header promises %d entries, but %d follow; copy or save it again", entries, found)
	} else if found > entries {
		return fmt.Errorf("its header promises %d entries, but %d follow", entries, found)
	}
	return nil
}
