package sparsetext

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// The specification is Boisvert, Pozo and Remington, "The Matrix Market exchange
// formats: initial design" (NISTIR 5935, 1996).
const mtxBanner = "%%MatrixMarket"

// MatrixMarket is a matrix, as coordinates or whole.
func MatrixMarket() format.Format {
	write := func(layout string, body func(io.Writer, string, format.Block) error) func(io.Writer, format.Block) error {
		return func(w io.Writer, a format.Block) error {
			if len(a.Shape) != 2 {
				return fmt.Errorf("a Matrix Market file holds a matrix, not %s; write .tns or .npz", words.Shape(a.Shape))
			}
			header := fmt.Sprintf("%s matrix %s real general\n%d %d", mtxBanner, layout, a.Shape[0], a.Shape[1])
			if a.Indices != nil {
				header += fmt.Sprint(" ", a.Size())
			}
			return body(w, header+"\n", a)
		}
	}
	return format.Format{
		Extensions: []string{".mtx"}, Streams: true, Open: openMTX,
		Recognise: func(head []byte) bool {
			return strings.HasPrefix(strings.TrimLeft(format.HeadText(head), "% \t\r\n"), "matrixmarket")
		},
		Write: write("array", writeColumnMajor), WriteSparse: write("coordinate", writeEntries),
	}
}

type mtxHeader struct {
	coordinate bool
	field      string
	mirror     float64 // entry (j, i) is this times entry (i, j), unless it is 0
	shape      []int
	entries    int // that the file lists
}

func readMTXHeader(lines *text.Scanner) (h mtxHeader, err error) {
	var banner []string
	for ok := true; ok && len(banner) == 0; {
		var line []byte
		line, ok = lines.Line()
		banner = strings.Fields(strings.ToLower(string(line[:min(len(line), format.HeadSize)])))
	}
	mirrors := map[string]float64{"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
	known := len(banner) >= 5 && strings.TrimLeft(banner[0], "%") == "matrixmarket" && banner[1] == "matrix"
	if known {
		h.coordinate, h.field = banner[2] == "coordinate", banner[3]
		h.mirror, known = mirrors[banner[4]]
	}
	switch {
	case h.field == "complex":
		return h, format.ErrComplex
	case !known || !h.coordinate && (banner[2] != "array" || h.field == "pattern") ||
		!slices.Contains([]string{"real", "double", "integer", "unsigned-integer", "pattern"}, h.field):
		return h, cmp.Or(lines.Err(), fmt.Errorf("line %d is not a banner such as %s matrix coordinate real general", max(1, lines.Number), mtxBanner))
	}

	sizes, want := counts(nextFields(lines, nil), 0), []string{"rows", "columns", "entries"}
	if !h.coordinate {
		want = want[:2]
	}
	switch {
	case len(sizes) != len(want):
		return h, cmp.Or(lines.Err(), fmt.Errorf("line %d: expected the numbers of %s", lines.Number, strings.Join(want, ", ")))
	case slices.Min(sizes[:2]) < 1 || slices.Max(sizes[:2]) > math.MaxInt32:
		return h, fmt.Errorf("line %d: the shape is %s, but each side must be from 1 to %d", lines.Number, words.Shape(sizes[:2]), math.MaxInt32)
	case h.mirror != 0 && sizes[0] != sizes[1]:
		return h, fmt.Errorf("line %d: a %s matrix is square, not %s", lines.Number, banner[4], words.Shape(sizes[:2]))
	case h.coordinate:
		h.entries = sizes[2]
	case h.mirror == 0:
		h.entries = sizes[0] * sizes[1]
	default:
		h.entries = sizes[0] * (sizes[0] + int(h.mirror)) / 2
	}
	h.shape = sizes[:2]
	return h, nil
}

func openMTX(in format.Input, s format.Settings) (*format.Archive, error) {
	lines := text.NewScanner(s.Ctx, in.Stream())
	h, err := readMTXHeader(lines)
	if err != nil {
		return nil, err
	}
	if int64(h.entries) > in.Most()/2 {
		return nil, fmt.Errorf("it is cut short: its header promises %d entries, which it is too small to hold; copy or save it again", h.entries)
	}
	a := format.Array{Type: h.field, Shape: h.shape, Sparse: h.coordinate}
	a.Labels = func(s format.Settings) []format.Labels { return tenXLabels(in, h.shape, s) }
	if h.coordinate {
		a.List = func(s format.Settings) (*format.Listing, error) { return h.list(lines, in, s) }
	} else {
		a.Layout = format.ColumnMajor(raster.TypeOf[float64](), h.shape)
		a.With = func(_ format.Settings, use func(raster.Source) error) error {
			return format.LendNumbers(use, func(emit func([]float64) error) error { return h.columns(lines, emit) })
		}
	}
	return format.Single(a), nil
}

func (h mtxHeader) list(lines *text.Scanner, in format.Input, s format.Settings) (*format.Listing, error) {
	if h.mirror != 0 {
		s.Pool = nil
	}
	l, err := entryLines{shape: h.shape, base: 1, ones: h.field == "pattern"}.readOwn(lines, h.entries, in, s)
	if err == nil {
		err = promised(l, h.entries)
	}
	if err != nil || h.mirror == 0 {
		return l, err
	}
	if err := l.Reserve(h.entries); err != nil {
		return nil, err
	}
	var above, below bool
	for k, v := range l.Values {
		i, j := l.Indices[0][k], l.Indices[1][k]
		if above, below = above || i < j, below || i > j; above && below {
			return nil, errors.New("its banner says that one triangle mirrors the other, but it has entries in both; if it lists them all, the banner should say general")
		} else if i != j {
			l.Indices[0], l.Indices[1], l.Values = append(l.Indices[0], j), append(l.Indices[1], i), append(l.Values, h.mirror*v)
		}
	}
	return l, nil
}

// columns emits the whole matrix. Of one that is mirrored the file has the lower triangle.
func (h mtxHeader) columns(lines *text.Scanner, emit func([]float64) error) error {
	if h.mirror == 0 {
		return readNumbers(lines, h.entries, emit)
	}
	lower, err := hostmem.Make[float64](h.entries)
	if err != nil {
		return fmt.Errorf("the matrix %w", err)
	}
	lower = lower[:0]
	if err := readNumbers(lines, h.entries, func(v []float64) error { lower = append(lower, v...); return nil }); err != nil {
		return err
	}
	n, skipped := h.shape[0], int(1-h.mirror)/2 // a skew matrix has no diagonal
	at := func(i, j int) float64 { return lower[j*(n-skipped)-j*(j-1)/2+i-j-skipped] }
	column := make([]float64, n)
	for j := 0; j < n && err == nil; j++ {
		for i := range column {
			if column[i] = 0; i < j {
				column[i] += h.mirror * at(j, i)
			} else if i >= j+skipped {
				column[i] = at(i, j)
			}
		}
		err = emit(column)
	}
	return err
}
