package tensorio

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// This file has what the formats that are numbers between blanks share.

// nextFields returns those of the next line that is not blank or a comment, which
// it passes to comment if that is not nil. At the end it returns none.
func nextFields(lines *text.Scanner, comment func(line []byte)) (fields [][]byte) {
	for line, ok := lines.Line(); ok; line, ok = lines.Line() {
		for field, rest := text.Field(line); !isComment(field) && len(fields) <= maxOrder+1; field, rest = text.Field(rest) {
			fields = append(fields, field)
		}
		if fields != nil {
			break
		} else if comment != nil {
			comment(line)
		}
	}
	return fields
}

// counts parses whole numbers of least or more. It returns nil if any is not one.
func counts(fields [][]byte, least int) (numbers []int) {
	for _, field := range fields {
		n, err := strconv.Atoi(string(field))
		if err != nil || n < least {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// readNumbers passes the scanner's remaining numbers to emit, which must be so many.
func readNumbers(lines *text.Scanner, want int, emit func([]float64) error) error {
	have := 0
	err := text.Parse(lines, func(numbers *[]float64, chunk []byte, line int) error {
		for *numbers = (*numbers)[:0]; len(chunk) > 0; line++ {
			field, rest := text.Field(chunk)
			for ; !isComment(field); field, rest = text.Field(rest) {
				v, ok := text.Number(field)
				if !ok {
					return fmt.Errorf("line %d: %s is not a number", line, text.Quote(field))
				}
				*numbers = append(*numbers, v)
			}
			chunk = rest[bytes.IndexByte(rest, '\n')+1:]
		}
		return nil
	}, func(numbers *[]float64) error {
		if have += len(*numbers); have > want {
			return fmt.Errorf("it has more numbers than the %d that its header promises", want)
		}
		return emit(*numbers)
	})
	if err == nil && have < want {
		return fmt.Errorf("it is cut short: its header promises %d numbers, but %d follow; copy or save it again", want, have)
	}
	return err
}

// lendNumbers gives use, as a stream of float64, what produce emits.
func lendNumbers(use func(raster.Source) error, produce func(emit func([]float64) error) error) error {
	r, w := io.Pipe()
	done := make(chan error)
	go func() {
		err := produce(func(numbers []float64) error {
			_, err := w.Write(hostmem.Bytes(numbers))
			return err
		})
		w.CloseWithError(err)
		done <- err
	}()
	err := use(raster.Source{Stream: r})
	if err == nil || errors.Is(err, raster.ErrTooLarge) {
		_, _ = io.Copy(io.Discard, r) // what follows the last number may still be wrong
	}
	_ = r.Close()
	if cause := <-done; cause != nil && !errors.Is(cause, io.ErrClosedPipe) {
		return cause
	}
	return err
}

// appendNumber writes the shortest text that reads back as v in a precision of so many bytes.
func appendNumber(b []byte, v float64, size int) []byte {
	if math.Abs(v) < 1e15 && v == math.Trunc(v) && (size == 8 || math.Abs(v) < 1<<24) {
		return strconv.AppendInt(b, int64(v), 10)
	}
	return strconv.AppendFloat(b, v, 'g', -1, 8*size)
}

// writeEntries writes a header and then a line for each listed entry, with indices from 1.
func writeEntries(w io.Writer, header string, a block) error {
	out := bufio.NewWriterSize(w, 1<<16)
	_, err := out.WriteString(header)
	for k := 0; k < a.size() && err == nil; k++ {
		line := out.AvailableBuffer()
		for _, index := range a.indices {
			line = append(strconv.AppendInt(line, int64(index[k])+1, 10), ' ')
		}
		_, err = out.Write(append(appendNumber(line, a.at(k), a.kind.Size), '\n'))
	}
	return out.Flush()
}

// writeColumnMajor writes a header and then a dense array's entries, one to a
// line, with the first index varying fastest.
func writeColumnMajor(w io.Writer, header string, a block) error {
	out := bufio.NewWriterSize(w, 1<<16)
	_, _ = out.WriteString(header) // a failure lasts
	for k := range a.columnMajor() {
		if _, err := out.Write(append(appendNumber(out.AvailableBuffer(), a.at(k), a.kind.Size), '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}
