package tensorio

import (
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// pools reports whether a team reads sparse text together: each process parses a part of
// the lines, and is then dealt the entries of its slab. Those must need no rearranging.
func (s settings) pools() bool {
	named := s.axes != nil && slices.ContainsFunc(s.axes.labels, func(l Labels) bool { return l.Names != nil })
	return s.pool != nil && s.last == nil && s.maskPath == "" && !named
}

// readOwn is read, of only this process's part of the lines if a team pools them.
func (e entryLines) readOwn(lines *text.Scanner, room int, in input, s settings) (*listing, error) {
	if !s.pools() {
		return e.read(lines, room)
	}
	t := s.pool.Team
	if err := s.pool.Agree(fmt.Sprintf("a text of %d bytes, in modes of at most %v", in.Size(), e.shape)); err != nil {
		return nil, err
	}
	l := &listing{indices: make([][]int32, len(e.shape))}
	if err := text.ParsePart(lines, t.Rank, t.Size, e.parse, l.append); err != nil {
		return nil, err
	}
	mine := l.extent()
	for _, v := range l.values {
		if v = math.Abs(v); v > mine.Largest && !math.IsInf(v, 0) {
			mine.Largest = v
		}
	}
	all, err := team.Gather(t, mine, nil)
	l.whole = &extent{Most: mine.Most}
	for _, part := range all {
		l.whole.add(part)
	}
	return l, err
}

// An extent is what a reader needs to know of all of a file's entries.
type extent struct {
	Entries int
	HasZero bool    // as an index
	Most    []int32 // of each mode's indices
	Largest float64 // finite magnitude; only a pool finds it
}

func (e *extent) add(part extent) {
	e.Entries, e.HasZero, e.Largest = e.Entries+part.Entries, e.HasZero || part.HasZero, max(e.Largest, part.Largest)
	for n, i := range part.Most {
		e.Most[n] = max(e.Most[n], i)
	}
}

func (l *listing) extent() extent {
	if l.whole != nil {
		return *l.whole
	}
	e := extent{Entries: len(l.values), Most: make([]int32, len(l.indices))}
	for n := 0; n < len(l.indices) && e.Entries > 0; n++ {
		e.HasZero, e.Most[n] = e.HasZero || slices.Contains(l.indices[n], 0), slices.Max(l.indices[n])
	}
	return e
}
