// Package text is the one place where text files are decoded and cut into lines,
// and where their numbers are parsed.
package text

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const (
	// MaxLine is the longest line in bytes: room for a million numbers and more.
	MaxLine    = 64 << 20
	chunkBytes = 256 << 10
)

// ErrLongLine is wrapped when a line exceeds MaxLine.
var ErrLongLine = errors.New("is longer than the limit of 64 MiB")

// Decode returns text as UTF-8, without a byte-order mark. UTF-16 is known by its
// mark, or by the zeros in its first characters. Other bytes pass unchanged.
func Decode(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(4)
	zeros := func(first int) bool {
		return len(head) == 4 && head[first]|head[first+2] == 0 && head[1-first] != 0 && head[3-first] != 0
	}
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe")), zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf")):
		_, _ = buffered.Discard(3)
	}
	return buffered
}

// String returns a piece of decoded text. If that is not UTF-8, it is recoded from Windows-1252.
func String(b []byte) (s string, recoded bool) {
	if recoded = !utf8.Valid(b); recoded {
		b, _ = charmap.Windows1252.NewDecoder().Bytes(b)
	}
	return string(b), recoded
}

// Pattern compiles a regular expression when it is first used, so that starting a program does not.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

// A Scanner reads lines that end in LF, CRLF or CR.
type Scanner struct {
	Number int // of the line last returned, counting from 1

	ctx   context.Context
	r     io.Reader
	lines []byte // whole ones, each ending in LF
	last  []byte // lines, before the last call of Line
	rest  []byte // what has been read beyond them
	err   error

	file *io.SectionReader // that r passes on unchanged, or nil
	read int64             // where in it rest ends
}

// NewScanner decodes r.
func NewScanner(ctx context.Context, r io.Reader) *Scanner {
	s := &Scanner{ctx: ctx, r: Decode(r)}
	file, seeks := r.(*io.SectionReader)
	if buffered, plain := s.r.(*bufio.Reader); seeks && plain {
		at, _ := file.Seek(0, io.SeekCurrent)
		s.file, s.read = file, at-int64(buffered.Buffered())
	}
	return s
}

// Err returns what ended the lines, unless that was the end of the text.
func (s *Scanner) Err() error {
	if errors.Is(s.err, io.EOF) {
		return nil
	}
	return s.err
}

// fill reads the next lines into buffer, or a larger one, and reports whether there are any.
func (s *Scanner) fill(buffer []byte) bool {
	buffer = append(buffer[:0], s.rest...)
	end := 0
	for end == 0 && s.err == nil {
		old := len(buffer)
		buffer = slices.Grow(buffer, max(old, chunkBytes)+1+Slack)[:old+max(old, chunkBytes)]
		n := old
		for n < len(buffer) && s.err == nil {
			got, err := s.r.Read(buffer[n:])
			n, s.err = n+got, err
		}
		if buffer = buffer[:n]; errors.Is(s.err, io.EOF) && n > 0 && buffer[n-1] != '\n' {
			buffer = append(buffer, '\n')
		}
		s.read += int64(len(buffer) - old)
		endLoneReturns(buffer)
		if end = bytes.LastIndexByte(buffer, '\n') + 1; end == 0 && n >= MaxLine {
			s.err = fmt.Errorf("line %d %w", s.Number+1, ErrLongLine)
		} else if s.ctx.Err() != nil {
			end, s.err = 0, s.ctx.Err()
		}
	}
	s.lines, s.rest = buffer[:end], append(s.rest[:0], buffer[end:]...)
	return end > 0
}

// endLoneReturns makes LF of each CR before anything but LF, which may be yet to come.
func endLoneReturns(b []byte) {
	for i := bytes.IndexByte(b, '\r'); i >= 0 && i+1 < len(b); i = bytes.IndexByte(b, '\r') {
		if b[i+1] != '\n' {
			b[i] = '\n'
		}
		b = b[i+1:]
	}
}

// Line returns the next line, without its end. It lasts until the next call.
func (s *Scanner) Line() (line []byte, ok bool) {
	if len(s.lines) == 0 && !s.fill(s.last) {
		return nil, false
	}
	s.Number++
	s.last = s.lines
	line, s.lines, _ = bytes.Cut(s.lines, []byte{'\n'})
	return bytes.TrimSuffix(line, []byte{'\r'}), true
}

// Unread takes back the last line.
func (s *Scanner) Unread() { s.lines, s.Number = s.last, s.Number-1 }
