package text

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// countedFile counts the bytes that are read from it.
type countedFile struct {
	*strings.Reader
	read int
}

func (f *countedFile) ReadAt(p []byte, at int64) (n int, err error) {
	n, err = f.Reader.ReadAt(p, at)
	f.read += n
	return n, err
}

// part returns the lines of a part that follow a header of one line, unless one is "bad".
func part(t *testing.T, content string, k, n int) (lines []string, read int, err error) {
	file := &countedFile{Reader: strings.NewReader(content)}
	s := NewScanner(t.Context(), io.NewSectionReader(file, 0, file.Size()))
	s.Line()
	err = ParsePart(s, k, n, func(found *[]string, chunk []byte, number int) error {
		*found = nil
		for line := range bytes.Lines(chunk) {
			if *found = append(*found, strings.TrimRight(string(line), "\r\n")); bytes.HasPrefix(line, []byte("bad")) {
				return fmt.Errorf("line %d", number)
			}
			number++
		}
		return nil
	}, func(found *[]string) error {
		lines = append(lines, *found...)
		return nil
	})
	return lines, file.read, err
}

func TestPartsHaveEachLineOnce(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		want := rapid.SliceOfN(rapid.StringMatching(`[0-9 ]{1,9}`), 0, 12).Draw(rt, "lines")
		end := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(rt, "end")
		content := rapid.SampledFrom([]string{"", "\xef\xbb\xbf"}).Draw(rt, "mark") +
			strings.Join(append([]string{"header"}, want...), end) + rapid.SampledFrom([]string{"", end}).Draw(rt, "last")
		var got []string
		for n, k := rapid.IntRange(1, 9).Draw(rt, "parts"), 0; k < n; k++ {
			lines, _, err := part(t, content, k, n)
			if got = append(got, lines...); err != nil {
				rt.Fatal(err)
			}
		}
		if !slices.Equal(got, want) {
			rt.Fatalf("%q", got)
		}
	})
}

func TestPartsOfALongText(t *testing.T) {
	const parts = 4
	want := make([]string, 60_000)
	for i := range want {
		want[i] = fmt.Sprintf("%099d", i)
	}
	plain := "header\n" + strings.Join(want, "\n")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	for _, content := range []string{plain, wide} {
		var got []string
		for k := range parts {
			lines, read, err := part(t, content, k, parts)
			if got = append(got, lines...); err != nil || len(lines) > len(want)/2 || content == plain && read > len(plain)/parts+4*chunkBytes {
				t.Errorf("part %d has %d lines, from %d bytes of %d: %v", k, len(lines), read, len(content), err)
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%d lines", len(got))
		}
	}
	if _, _, err := part(t, plain+"\nbad", parts-1, parts); fmt.Sprint(err) != "line 60002" {
		t.Error(err)
	}
}
