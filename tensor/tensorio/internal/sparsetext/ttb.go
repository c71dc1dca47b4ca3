package sparsetext

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Tensor Toolbox's text, which pyttb and GenTen share, begins with three lines: a
// keyword, the order and the shape.
var ttbStart = text.Pattern(`^(\s*//[^\r\n]*[\r\n])*\s*((sp|k)?tensor|(fac)?matrix)( +indices-start-at-\w+)?[ \t]*[\r\n](\s*//[^\r\n]*[\r\n])*\s*\d+[ \t]*[\r\n]+[ \t]*\d+( +\d+)*[ \t]*[\r\n]`)

// TensorToolbox is a dense or a sparse tensor, a matrix, or a CP model.
func TensorToolbox() format.Format {
	header := func(keyword string, a format.Block) string {
		return fmt.Sprintf("%s\n%d\n%s\n", keyword, len(a.Shape), strings.Trim(fmt.Sprint(a.Shape), "[]"))
	}
	return format.Format{
		Extensions: []string{".ttb"}, AlsoWrites: ".txt", Streams: true, Open: openTTB,
		Recognise: func(head []byte) bool { return ttbStart().MatchString(format.HeadText(head)) },
		Write:     func(w io.Writer, a format.Block) error { return writeColumnMajor(w, header("tensor", a), a) },
		WriteSparse: func(w io.Writer, a format.Block) error {
			return writeEntries(w, fmt.Sprintln(header("sptensor", a)+fmt.Sprint(a.Size())), a)
		},
	}
}

// ttbHeader returns the words of the first line too.
func ttbHeader(lines *text.Scanner) (words []string, shape []int, err error) {
	words = strings.Fields(strings.ToLower(string(bytes.Join(nextFields(lines, nil), []byte{' '}))))
	order := counts(nextFields(lines, nil), 1)
	if shape = counts(nextFields(lines, nil), 1); len(words) == 0 || len(order) != 1 || len(shape) != order[0] || order[0] > format.MaxOrder {
		return nil, nil, cmp.Or(lines.Err(), fmt.Errorf("line %d: expected a line each for a keyword, the order and the shape", lines.Number))
	}
	return words, shape, nil
}

func openTTB(in format.Input, s format.Settings) (*format.Archive, error) {
	lines := text.NewScanner(s.Ctx, in.Stream())
	words, shape, err := ttbHeader(lines)
	if err != nil {
		return nil, err
	}
	switch words[0] {
	case "sptensor":
		return ttbSparse(in, lines, words, shape, s.Note)
	case "ktensor":
		return ttbModel(lines, shape)
	case "tensor", "matrix", "facmatrix":
	default:
		return nil, fmt.Errorf("it begins with %.20q, and not with tensor, sptensor, ktensor or matrix", words[0])
	}
	size := format.StoredBytes(raster.Type{Size: 1}, shape)
	if 2*size > float64(in.Most())+1 {
		return nil, fmt.Errorf("it is cut short: its header promises %.0f numbers, which it is too small to hold; copy or save it again", size)
	}
	a := format.Array{Type: "float64", Shape: shape, Layout: format.ColumnMajor(raster.TypeOf[float64](), shape)}
	a.With = func(_ format.Settings, use func(raster.Source) error) error {
		return format.LendNumbers(use, func(emit func([]float64) error) error { return readNumbers(lines, int(size), emit) })
	}
	if words[0] == "tensor" || slices.Min(shape) == 1 && len(shape) <= 2 {
		return format.Single(a), nil
	}
	byRows, first := a, nextFields(lines, nil)
	if byRows.Layout.Order = raster.COrder(len(shape)); first != nil {
		lines.Unread()
	}
	if len(first) > 1 {
		return format.Single(byRows), nil
	}
	// One number to a line may be in either order, and the file does not say.
	both := &format.Archive{Ambiguity: "MATLAB writes a matrix by columns and pyttb by rows, and the file does not say which wrote it"}
	a.Name, byRows.Name = "matlab", "pyttb"
	both.Add(a)
	both.Add(byRows)
	return both, nil
}

func ttbSparse(in format.Input, lines *text.Scanner, words []string, shape []int, note func(string)) (*format.Archive, error) {
	listed := counts(nextFields(lines, nil), 0)
	if len(listed) != 1 || int64(listed[0]) > in.Most()/2 || slices.Max(shape) >= 1<<31-1 {
		return nil, cmp.Or(lines.Err(), fmt.Errorf("line %d: expected the number of entries that follow, in modes shorter than 2³¹", lines.Number))
	}
	entries, stated := entryLines{shape: slices.Clone(shape), base: 1}, strings.Join(words[1:], "")
	if stated != "indices-start-at-one" {
		entries.base = 0
	}
	for n := 0; stated == "" && n < len(shape); n++ {
		entries.shape[n]++
	}
	l, err := entries.read(lines, listed[0])
	if err == nil {
		err = promised(l, listed[0])
	}
	if err != nil {
		return nil, err
	}
	if stated == "" && len(l.Values) > 0 {
		used, proven := countFromZero(l, note)
		for n, length := range shape {
			if used[n] > length {
				return nil, fmt.Errorf("its indices count from 0, but mode %d of length %d has index %d", n, length, length)
			}
			proven = proven || used[n] == length
		}
		if !proven {
			note("took its indices to count from 1; GenTen's count from 0, which indices-start-at-zero after sptensor would say")
		}
	}
	return format.Single(format.SparseArray(shape, "float64", l)), nil
}

// ttbModel has the rank, the weights, and for each mode a matrix with a row to a line.
func ttbModel(lines *text.Scanner, shape []int) (*format.Archive, error) {
	rank, a := counts(nextFields(lines, nil), 1), &format.Archive{}
	if len(rank) != 1 {
		return nil, cmp.Or(lines.Err(), fmt.Errorf("line %d: expected the rank", lines.Number))
	}
	read := func(name string, rows int) error {
		var all []float64
		for range rows {
			for want := len(all) + rank[0]; len(all) != want; {
				line, ok := lines.Line()
				if !ok || len(all) > want {
					return cmp.Or(lines.Err(), fmt.Errorf("line %d: expected a row of %d numbers", lines.Number, rank[0]))
				}
				for field, rest := text.Field(line); !isComment(field); field, rest = text.Field(rest) {
					v, ok := text.Number(field)
					if all = append(all, v); !ok {
						return fmt.Errorf("line %d: %s is not a number", lines.Number, text.Quote(field))
					}
				}
			}
		}
		a.Add(format.MemoryArray(name, all, rows, rank[0]))
		return nil
	}
	err := read(format.WeightsName, 1)
	for n := 0; n < len(shape) && err == nil; n++ {
		var size []int
		if _, size, err = ttbHeader(lines); err == nil && !slices.Equal(size, []int{shape[n], rank[0]}) {
			err = errors.New("a factor's shape is not that which its header promises")
		} else if err == nil {
			err = read(format.FactorName(n), shape[n])
		}
	}
	return a, err
}
