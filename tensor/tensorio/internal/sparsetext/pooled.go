package sparsetext

import (
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// readOwn is read, of only this process's part of the lines if a team pools them.
func (e entryLines) readOwn(lines *text.Scanner, room int, in format.Input, s format.Settings) (*format.Listing, error) {
	if s.Pool == nil {
		return e.read(lines, room)
	}
	t := s.Pool.Team
	if err := s.Pool.Agree(fmt.Sprintf("a text of %d bytes, in modes of at most %v", in.Size(), e.shape)); err != nil {
		return nil, err
	}
	l := &format.Listing{Indices: make([][]int32, len(e.shape))}
	if err := text.ParsePart(lines, t.Rank, t.Size, e.parse, l.Append); err != nil {
		return nil, err
	}
	mine := extentOf(l)
	for _, v := range l.Values {
		if v = math.Abs(v); v > mine.Largest && !math.IsInf(v, 0) {
			mine.Largest = v
		}
	}
	all, err := team.Gather(t, mine, nil)
	l.Whole = &format.Extent{Most: mine.Most}
	for _, part := range all {
		widen(l.Whole, part)
	}
	return l, err
}

func widen(e *format.Extent, part format.Extent) {
	e.Entries, e.HasZero, e.Largest = e.Entries+part.Entries, e.HasZero || part.HasZero, max(e.Largest, part.Largest)
	for n, i := range part.Most {
		e.Most[n] = max(e.Most[n], i)
	}
}

// extentOf is that of the whole file, even if the listing is a part.
func extentOf(l *format.Listing) format.Extent {
	if l.Whole != nil {
		return *l.Whole
	}
	e := format.Extent{Entries: len(l.Values), Most: make([]int32, len(l.Indices))}
	for n := 0; n < len(l.Indices) && e.Entries > 0; n++ {
		e.HasZero, e.Most[n] = e.HasZero || slices.Contains(l.Indices[n], 0), slices.Max(l.Indices[n])
	}
	return e
}
