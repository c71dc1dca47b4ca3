package tensorio

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/numpy"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// countingFile is a .npy file whose stored entries are 0, 1, 2, ….
func countingFile(path string, kind raster.Type, shape []int, fortran bool) error {
	var b bytes.Buffer
	var order binary.ByteOrder = binary.LittleEndian
	if kind.BigEndian {
		order = binary.BigEndian
	}
	err := numpy.NPY().WriteHeader(&b, kind, shape, fortran)
	for k := 0; k < slab.All(shape).Size() && err == nil; k++ {
		err = binary.Write(&b, order, map[int]any{2: int16(k), 4: float32(k), 8: float64(k)}[kind.Size])
	}
	if err != nil {
		return err
	}
	return os.WriteFile(path, b.Bytes(), 0o666)
}

func TestAnyBoxOfAFileIsThatOfTheArray(t *testing.T) {
	path, maskPath := filepath.Join(t.TempDir(), "x.npy"), filepath.Join(t.TempDir(), "mask.npy")
	kinds := []raster.Type{{Kind: raster.Int, Size: 2}, {Kind: raster.Float, Size: 4, BigEndian: true}, {Kind: raster.Float, Size: 8}}
	rapid.Check(t, func(t *rapid.T) {
		check := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		shape := rapid.SliceOfN(rapid.IntRange(1, 9), 2, 4).Draw(t, "shape")
		check(countingFile(path, rapid.SampledFrom(kinds).Draw(t, "type"), shape, rapid.Bool().Draw(t, "fortran")))
		var options []Option
		if rapid.Bool().Draw(t, "masked") { // which hides the first entry
			check(countingFile(maskPath, kinds[0], shape, true))
			options = append(options, Mask(maskPath, ""))
		}
		mode := rapid.IntRange(-1, len(shape)-1).Draw(t, "unfolded")
		read := func(more ...Option) tensor.Tensor[float64] {
			if mode >= 0 {
				more = append(more, ModeLast(mode))
			}
			x, err := Read[float64](path, append(more, options...)...)
			if check(err); mode >= 0 {
				x, _, err = unfold.Matrix(x, mode)
				check(err)
			}
			return x
		}
		whole, onDisk := read().(*tensor.Dense[float64]), read(Memory(1)).(*slab.Streamed[float64])
		got, want := onDisk.Summary(), whole.Summary()
		if math.Abs(got.Norm-want.Norm) < 1e-9 {
			got.Norm = want.Norm
		}
		if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(onDisk.Observed(), whole.Observed()) {
			t.Fatalf("the summary is %+v, want %+v; or the counts differ", got, want)
		}

		b := slab.All(whole.Shape())
		for n, length := range whole.Shape() {
			if rapid.Bool().Draw(t, "cut") {
				b.Lo[n] = rapid.IntRange(0, length-1).Draw(t, "lo")
				b.Hi[n] = rapid.IntRange(b.Lo[n]+1, length).Draw(t, "hi")
			}
		}
		var inside []float64
		for k, v := range whole.Data() {
			in := true
			for n, length := range slices.Backward(whole.Shape()) {
				in, k = in && k%length >= b.Lo[n] && k%length < b.Hi[n], k/length
			}
			if in {
				inside = append(inside, v)
			}
		}
		entries := make([]float64, b.Size())
		check(onDisk.Source.Read(entries, b))
		lent, giveBack := onDisk.Source.Lend(b)
		if fmt.Sprint(entries) != fmt.Sprint(inside) || lent != nil && !slices.Equal(lent, inside) {
			t.Fatalf("read %v and lent %v, want %v", entries, lent, inside)
		} else if lent != nil {
			giveBack()
		}
	})
}

func TestConvertingInPiecesGivesTheSameArray(t *testing.T) {
	folder := t.TempDir()
	in := func(name string) string { return filepath.Join(folder, name) }
	if err := countingFile(in("x.npy"), raster.Type{Kind: raster.Int, Size: 2}, []int{7, 9, 11}, false); err != nil {
		t.Fatal(err)
	}
	names := []string{"x.npy"}
	for _, name := range []string{"x.nii", "x.nii.gz", "x.npy.gz"} {
		if _, err := Convert[float32](in("x.npy"), in(name)); err != nil {
			t.Fatal(err)
		}
		names = append(names, name)
	}
	for _, interleave := range []string{"bsq", "bil", "bip"} {
		data, _ := os.ReadFile(in("x.npy"))
		header := fmt.Sprintf("ENVI\nsamples = 9\nlines = 7\nbands = 11\ndata type = 2\nbyte order = 0\ninterleave = %s\nheader offset = %d\n", interleave, len(data)-2*7*9*11)
		if os.WriteFile(in(interleave+".hdr"), []byte(header), 0o666) != nil || os.WriteFile(in(interleave+".img"), data, 0o666) != nil {
			t.Fatal("cannot write")
		}
		names = append(names, interleave+".hdr")
	}
	for _, name := range names {
		if _, err := Read[float64](in(name), Memory(800)); name != "x.npy" && (err == nil || !strings.Contains(err.Error(), "convert it to .npy first")) {
			t.Errorf("reading %s: %v", name, err)
		}
		want, err := Read[float64](in(name))
		if err == nil {
			_, err = Convert[float64](in(name), in("out.npy"), Memory(800))
		}
		if got, _ := Read[float64](in("out.npy")); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s differs (%v)", name, err)
		}
	}
	if _, err := Convert[float64](in("x.npy"), in("out.mat"), Memory(800)); err == nil || !strings.Contains(err.Error(), "only .npy is written in pieces") {
		t.Error(err)
	}
}

// One slab of tiny values says nothing about the rest.
func TestTheRangeOfFloat32IsJudgedOnAllOfAFile(t *testing.T) {
	for last, refused := range map[float64]bool{1: false, 1e-50: true, 1e50: true} {
		path, data := filepath.Join(t.TempDir(), "x.npy"), append(slices.Repeat([]float64{1e-50}, 199_999), last)
		x, _ := tensor.NewDense([]int{2, len(data) / 2}, data)
		if err := Write(path, x); err != nil {
			t.Fatal(err)
		}
		onDisk, _ := Read[float32](path, Memory(8000))
		_, converting := Convert[float32](path, path+".npy", Memory(8000))
		if err := onDisk.(*slab.Streamed[float32]).Scan(t.Context()); (err != nil) != refused || (converting != nil) != refused {
			t.Errorf("ending in %v: %v; %v", last, err, converting)
		}
	}
}
