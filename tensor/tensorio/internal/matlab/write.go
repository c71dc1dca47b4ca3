package matlab

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ntf-gpu/ntf/internal/array/bucket"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// We write version 5 in the host's byte order, which MATLAB, Octave and SciPy all read.

// A matPart is an element whose size is known before it is written.
type matPart struct {
	kind uint32
	size int
	body func(w *bufio.Writer)
}

// small reports whether it fits in its tag, as MATLAB wants of the length of a field's name.
func (p matPart) small() bool { return p.size > 0 && p.size <= 4 }

func (p matPart) length() int {
	if p.small() {
		return 8
	}
	return 8 + (p.size+7)&^7
}

// write leaves any failure for the flush.
func (p matPart) write(w *bufio.Writer) {
	tag := []uint32{p.kind, uint32(p.size)}
	if p.small() {
		tag = []uint32{uint32(p.size)<<16 | p.kind}
	}
	_, _ = w.Write(hostmem.Bytes(tag))
	p.body(w)
	_, _ = w.Write(make([]byte, p.length()-4*len(tag)-p.size))
}

func matBytes(kind uint32, b []byte) matPart {
	return matPart{kind, len(b), func(w *bufio.Writer) { _, _ = w.Write(b) }}
}

func matIntegers[I int | int32](v []I) matPart {
	narrow := make([]int32, len(v))
	for i, n := range v {
		narrow[i] = int32(n)
	}
	return matBytes(miInt32, hostmem.Bytes(narrow))
}

func matMatrix(name string, class, room int, shape []int, contents ...matPart) matPart {
	shape = append(slices.Clone(shape), 1, 1)[:max(2, len(shape))]
	header := []matPart{matBytes(miUint32, hostmem.Bytes([]uint32{uint32(class), uint32(room)})), matIntegers(shape), matBytes(miInt8, []byte(name))}
	parts, size := slices.Concat(header, contents), 0
	for _, p := range parts {
		size += p.length()
	}
	return matPart{miMatrix, size, func(w *bufio.Writer) {
		for _, p := range parts {
			p.write(w)
		}
	}}
}

func matDense(name string, a format.Block) matPart {
	class, kind := mxDouble, uint32(miDouble)
	if a.Type.Size == 4 {
		class, kind = mxSingle, miSingle
	}
	return matMatrix(name, class, 0, a.Shape, matPart{kind, len(a.Data), a.WriteColumnMajor})
}

// matSparse writes a matrix as MATLAB's own kind, and a tensor as Tensor Toolbox's sptensor.
func matSparse(name string, a format.Block) matPart {
	values := make([]float64, a.Size())
	for k := range values {
		values[k] = a.At(k)
	}
	if len(a.Shape) == 2 {
		byColumn := bucket.New(a.Indices[1], 0, a.Shape[1])
		starts := byColumn.Starts
		rows, sorted := make([]int32, max(1, len(values))), make([]float64, max(1, len(values)))
		byColumn.Deal(func(first int, places []int) {
			bucket.Move(rows, a.Indices[0][first:], places)
			bucket.Move(sorted, values[first:], places)
		})
		return matMatrix(name, mxSparse, len(rows), a.Shape, matIntegers(rows), matIntegers(starts), matBytes(miDouble, hostmem.Bytes(sorted)))
	}
	var subs, size []float64
	for n, index := range a.Indices {
		for _, i := range index {
			subs = append(subs, float64(i+1))
		}
		size = append(size, float64(a.Shape[n]))
	}
	field := func(v []float64, shape ...int) matPart {
		return matMatrix("", mxDouble, 0, shape, matBytes(miDouble, hostmem.Bytes(v)))
	}
	names := matBytes(miInt8, []byte("subs\x00\x00\x00\x00vals\x00\x00\x00\x00size\x00\x00\x00\x00"))
	return matMatrix(name, mxObject, 0, []int{1, 1}, matBytes(miInt8, []byte("sptensor")), matIntegers([]int{8}), names,
		field(subs, len(values), len(size)), field(values, len(values)), field(size, 1, len(size)))
}

func matText(name, text string) matPart {
	text = strings.ToValidUTF8(text, "\ufffd")
	return matMatrix(name, mxChar, 0, []int{min(1, len(text)), utf8.RuneCountInString(text)}, matBytes(miUTF8, []byte(text)))
}

func matCells(name string, cells []matPart) matPart {
	return matMatrix(name, mxCell, 0, []int{len(cells)}, cells...)
}

// matLabelCells has a cell for each mode, with one for each of its labels.
func matLabelCells(labels []format.Labels) (variables []matPart) {
	var modes []matPart
	for _, l := range labels {
		var names []matPart
		for _, name := range l.Names {
			names = append(names, matText("", name))
		}
		modes = append(modes, matCells("", names))
	}
	if modes == nil {
		return nil
	}
	return []matPart{matCells(matLabels, modes)}
}

var matName = text.Pattern(`^[A-Za-z]\w{0,62}$`)

func writeMAT(w io.Writer, a format.Block) error {
	if !matName().MatchString(a.Name) || a.Name == matLabels {
		return fmt.Errorf("%q cannot be the name of a MATLAB variable", a.Name)
	}
	variable := matDense
	if a.Indices != nil {
		if len(a.Shape) == 2 { // it has a start for each column, however empty
			if a.Shape[1] >= math.MaxInt32/4 {
				return fmt.Errorf("a sparse matrix of %d columns takes more than the 2 GiB of a MAT-file's variable; write .npz or .mtx", a.Shape[1])
			} else if err := hostmem.Check(24 * float64(a.Shape[1])); err != nil {
				return fmt.Errorf("a sparse matrix of %d columns %w; write .npz or .mtx", a.Shape[1], err)
			}
		}
		variable = matSparse
	}
	return writeVariables(w, append([]matPart{variable(a.Name, a)}, matLabelCells(a.Labels)...))
}

// writeMATModel suits ktensor(lambda, U) and ttensor(tensor(core), U).
func writeMATModel(w io.Writer, m format.Model) error {
	var variables, factors []matPart
	sliced := slices.ContainsFunc(m.Arrays, func(a format.Block) bool { return a.Name == format.SliceName(0) })
	for _, a := range m.Arrays {
		switch {
		case strings.HasPrefix(a.Name, format.FactorPrefix) && !sliced:
			factors = append(factors, matDense("", a))
		case a.Name == format.WeightsName:
			variables = append(variables, matDense(matWeights, a))
		default:
			variables = append(variables, matDense(format.Flat(a.Name), a))
		}
	}
	if factors != nil {
		variables = append(variables, matCells(matFactors, factors))
	}
	return writeVariables(w, append(append(variables, matText(matMeta, string(m.Meta))), matLabelCells(m.Labels)...))
}

func writeVariables(w io.Writer, variables []matPart) error {
	if slices.ContainsFunc(variables, func(v matPart) bool { return v.size > math.MaxInt32 }) {
		return errors.New("a variable of a version 5 MAT-file holds up to 2 GiB; write .npy or .npz")
	}
	out := bufio.NewWriterSize(w, 1<<16)
	header := append(fmt.Appendf(nil, "%-116s", "MATLAB 5.0 MAT-file, written by ntf-gpu"), make([]byte, 8)...)
	_, _ = out.Write(binary.NativeEndian.AppendUint16(binary.NativeEndian.AppendUint16(header, 0x0100), 'M'<<8|'I'))
	for _, v := range variables {
		v.write(out)
	}
	return out.Flush()
}
