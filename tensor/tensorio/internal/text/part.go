package text

import (
	"cmp"
	"io"
	"math/rand/v2"
)

// ParsePart is [Parse] for part k of n of the remaining lines. Between them, the parts have each line once.
//
// The parts of a plain file follow one another, and only this one is read. Text that is
// compressed or in UTF-16 has to be read through, and its parts are chunks from all over it.
func ParsePart[R any](s *Scanner, k, n int, parse func(r *R, chunk []byte, first int) error, merge func(*R) error) error {
	if s.file == nil {
		return Parse(s, func(r *R, chunk []byte, first int) error {
			if rand.NewPCG(uint64(first), 0).Uint64()%uint64(n) != uint64(k) {
				chunk = nil
			}
			return parse(r, chunk, first)
		}, merge)
	}
	lo, errLo := s.boundary(k, n)
	hi, errHi := s.boundary(k+1, n)
	err := cmp.Or(errLo, errHi)
	if err == nil {
		err = Parse(s.section(lo, hi), parse, merge)
	}
	if err != nil { // whose line's number takes all the lines before it
		err = cmp.Or(Parse(s, parse, func(*R) error { return nil }), err)
	}
	return err
}

// boundary returns where in the file part k of n begins, which is the start of a line.
func (s *Scanner) boundary(k, n int) (int64, error) {
	start, end := s.position(), s.file.Size()
	at := start + (end-start)*int64(k)/int64(n)
	if at == start {
		return at, nil
	}
	near := s.section(at-1, end)
	near.Line()
	return near.position(), near.Err()
}

// position returns where in the file the next line begins.
func (s *Scanner) position() int64 {
	return min(s.read-int64(len(s.lines)+len(s.rest)), s.file.Size())
}

func (s *Scanner) section(lo, hi int64) *Scanner {
	return &Scanner{ctx: s.ctx, r: io.NewSectionReader(s.file, lo, hi-lo), file: s.file, read: lo}
}
