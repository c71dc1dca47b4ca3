package sparsetext

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strconv"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// nextFields returns those of the next line that is not blank or a comment, which
// it passes to comment if that is not nil. At the end it returns none.
func nextFields(lines *text.Scanner, comment func(line []byte)) (fields [][]byte) {
	for line, ok := lines.Line(); ok; line, ok = lines.Line() {
		for field, rest := text.Field(line); !isComment(field) && len(fields) <= format.MaxOrder+1; field, rest = text.Field(rest) {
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

// writeEntries writes a header and then a line for each listed entry, with indices from 1.
func writeEntries(w io.Writer, header string, a format.Block) error {
	out := bufio.NewWriterSize(w, 1<<16)
	_, err := out.WriteString(header)
	for k := 0; k < a.Size() && err == nil; k++ {
		line := out.AvailableBuffer()
		for _, index := range a.Indices {
			line = append(strconv.AppendInt(line, int64(index[k])+1, 10), ' ')
		}
		_, err = out.Write(append(text.AppendNumber(line, a.At(k), a.Type.Size), '\n'))
	}
	return out.Flush()
}

// writeColumnMajor writes a header and then a dense array's entries, one to a
// line, with the first index varying fastest.
func writeColumnMajor(w io.Writer, header string, a format.Block) error {
	out := bufio.NewWriterSize(w, 1<<16)
	_, _ = out.WriteString(header) // a failure lasts
	for k := range a.ColumnMajor() {
		if _, err := out.Write(append(text.AppendNumber(out.AvailableBuffer(), a.At(k), a.Type.Size), '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}
