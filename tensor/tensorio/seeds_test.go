package tensorio_test

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/tiff"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// This file makes small files of each format, for the fuzzers and for the tests of damage.

func little(values ...any) (b []byte) {
	for _, v := range values {
		b = must(binary.Append(b, binary.LittleEndian, v))
	}
	return b
}

// ours returns what we write of some tensors.
func ours(tb testing.TB, name string) (files [][]byte) {
	path, labels := filepath.Join(tb.TempDir(), name), []tensorio.Labels{{Names: []string{"a", "é"}}}
	for _, x := range []tensor.Tensor[float64]{counting(2, 3), counting(2, 3, 2), must(counting(2, 3).Sparse("")), must(counting(2, 3, 2).Sparse(""))} {
		if tensorio.Write(path, x, tensorio.Labelled(&labels)) == nil {
			files = append(files, must(os.ReadFile(path)))
		}
	}
	return files
}

func texts[M ~map[string]string](m M) (files [][]byte) {
	for _, key := range slices.Sorted(maps.Keys(m)) {
		for _, text := range []string{key, m[key]} {
			if len(text) < 4096 {
				files = append(files, []byte(text))
			}
		}
	}
	return files
}

// samples returns the small files of other programs that match a pattern, if there are any.
func samples(pattern string) (files [][]byte) {
	for _, path := range must(filepath.Glob(filepath.Join(os.Getenv("NTF_DATA"), "formats", pattern))) {
		if file := must(os.ReadFile(path)); len(file) < 15000 {
			files = append(files, file)
		}
	}
	return files
}

func matFile(elements ...[]byte) []byte {
	return slices.Concat([]byte(strings.Repeat(" ", 124)+"\x00\x01IM"), slices.Concat(elements...))
}

func matElement(kind uint32, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(little(kind, uint32(len(body))), body, make([]byte, -len(body)&7))
}

func matVariable(class uint32, name string, rows, cols int32, contents ...[]byte) []byte {
	return matElement(14, matElement(6, little(class, uint32(0))), matElement(5, little(rows, cols)), matElement(1, []byte(name)), slices.Concat(contents...))
}

func matCompressed(element []byte) []byte {
	var b bytes.Buffer
	z := zlib.NewWriter(&b)
	must(z.Write(element))
	must(0, z.Close())
	return append(little(uint32(15), uint32(b.Len())), b.Bytes()...)
}

// matStruct has a.b = [1 3; 2 4], whose doubles are stored as bytes.
func matStruct() []byte {
	return matVariable(2, "a", 1, 1, matElement(5, little(int32(2))), matElement(1, []byte("b\x00")), matVariable(6, "", 2, 2, matElement(2, []byte{1, 2, 3, 4})))
}

func mat4() []byte { return little([]int32{0, 2, 2, 0, 2}, []byte("x\x00"), []float64{1, 2, 3, 4}) }

const enviHeader = "ENVI\n; lines = 9\nlines = 1\nsamples = 2\nbands = 2\ndata type = 4\ninterleave = bil\nbyte order = 0\n" +
	"data ignore value = -9999.9\nwavelength = {400,\n 500}\n"

const enviScene = "map info = {UTM, 1.5, 2, 5e5, 4e6, 30, 30, 33, North, WGS-84, units=Meters, rotation=20}\n" +
	"data gain values = {2, 3}\ndata offset values = {0, 1}\nbbl = {1, 0}\nreflectance scale factor = 100\n"

func enviData() []byte { return little([]float32{1, -9999.9, 3, 4}) }

func images() (files [][]byte) {
	grey := &image.Gray{Pix: []byte{1, 2, 3, 4, 5, 6}, Stride: 3, Rect: image.Rect(0, 0, 3, 2)}
	for _, encode := range []func(io.Writer, image.Image) error{
		png.Encode,
		func(w io.Writer, m image.Image) error { return tiff.Encode(w, m, nil) },
		func(w io.Writer, m image.Image) error {
			return tiff.Encode(w, m, &tiff.Options{Compression: tiff.Deflate})
		},
		func(w io.Writer, _ image.Image) error {
			_, err := io.WriteString(w, "P2 #c\n3 2\n300\n1 2 3\n4 5 6")
			return err
		},
		func(w io.Writer, _ image.Image) error {
			_, err := io.WriteString(w, "P5\n3 2 255\n\x01\x02\x03\x04\x05\x06")
			return err
		},
		func(w io.Writer, m image.Image) error { return jpeg.Encode(w, m, nil) },
	} {
		var b bytes.Buffer
		must(0, encode(&b, grey))
		files = append(files, b.Bytes())
	}
	return files
}

const sheetRows = `<row r="2"><c r="A2" t="s"><v>0</v></c><c r="C2" t="inlineStr"><is><t>b</t></is></c></row>` +
	`<row><c s="1"><v>45292</v></c><c r="C3"><f>1+1</f><v>2</v></c></row><row><c s="1"><v>45293.5</v></c><c/><c t="b"><v>1</v></c></row>`

func workbook(rows, shared string) []byte {
	return npz(zip.Deflate,
		member{"xl/workbook.xml", []byte(`<workbook><sheets><sheet name="S" r:id="a"/></sheets></workbook>`)},
		member{"xl/_rels/workbook.xml.rels", []byte(`<R><R Id="a" Target="/s.xml"/><R Type="x/sharedStrings" Target="t.xml"/><R Type="x/styles" Target="u.xml"/></R>`)},
		member{"xl/t.xml", []byte("<sst>" + shared + "</sst>")},
		member{"xl/u.xml", []byte(`<s><numFmts><f numFmtId="164" formatCode="0 &quot;days&quot;"/></numFmts><cellXfs><xf numFmtId="164"/><xf numFmtId="22"/></cellXfs></s>`)},
		member{"s.xml", []byte("<x:worksheet><x:sheetData>" + rows + "</x:sheetData></x:worksheet>")})
}

const sharedStrings = "<si><r><t>wh</t></r><r><t>en</t></r><rPh><t>no</t></rPh></si>"

// hdf5Files were written by h5py. Each has the matrix [1 2 3; 4 5 6] as x: chunked
// with all three filters, and in the latest layout.
func hdf5Files() [][]byte {
	return [][]byte{must(os.ReadFile("testdata/chunked.h5")), must(os.ReadFile("testdata/latest.h5"))}
}

func TestSmallFilesOfEachFormat(t *testing.T) {
	labelled := func(path, want string, options ...tensorio.Option) *tensor.Dense[float64] {
		var labels []tensorio.Labels
		x := read[float64](t, path, append(options, tensorio.Labelled(&labels))...)
		if fmt.Sprint(labels) != want {
			t.Errorf("%s: got the labels %v, want %s", path, labels, want)
		}
		return x
	}
	for _, file := range slices.Concat(hdf5Files(), images()[:5]) {
		same(t, string(file[:4]), read[float64](t, save(t, "wrong.csv", file)), []int{2, 3}, 1, 2, 3, 4, 5, 6)
	}
	for _, file := range [][]byte{matFile(matStruct()), matFile(matCompressed(matStruct()))} {
		same(t, "struct", read[float64](t, save(t, "x", file), tensorio.Var("a.b")), []int{2, 2}, 1, 3, 2, 4)
	}
	same(t, "version 4", read[float64](t, save(t, "x", mat4())), []int{2, 2}, 1, 3, 2, 4)
	same(t, "workbook", labelled(save(t, "x", workbook(sheetRows, sharedStrings)), "[{when [2024-01-01 2024-01-02 12:00:00]} { [b]}]"), []int{2, 1}, 2, 1)

	byRows := save(t, "x.tns", []byte("matrix\n2\n2 2\n1\n2\n3\n4\n"))
	same(t, "pyttb", read[float64](t, byRows, tensorio.Var("pyttb")), []int{2, 2}, 1, 2, 3, 4)
	same(t, "MATLAB", read[float64](t, byRows, tensorio.Var("matlab")), []int{2, 2}, 1, 3, 2, 4)
	same(t, "GenTen", read[float64](t, save(t, "x", []byte("// c\nmatrix\n2\n2 2\n1 2\n3 4\n"))), []int{2, 2}, 1, 2, 3, 4)
	same(t, "from 0", read[float64](t, save(t, "x", []byte("sptensor indices-start-at-zero\n2\n2 2\n1\n1 1 5\n"))), []int{2, 2}, 0, 0, 0, 5)
	same(t, "from 1", read[float64](t, save(t, "x", []byte("sptensor\n2\n2 2\n1\n1 1 5\n"))), []int{2, 2}, 5, 0, 0, 0)

	folder := filepath.Dir(save(t, "cube.hdr", []byte(enviHeader)))
	for name, data := range map[string][]byte{
		"cube": enviData(), "a_matrix.mtx.gz": gzipped([]byte(banner + "coordinate integer general\n2 1 1\n2 1 7\n")),
		"a_features.tsv.gz": gzipped([]byte("E1\tx\tGene\nE2\ty\tGene\n")), "a_barcodes.tsv": []byte("AC-1\n"),
	} {
		must(0, os.WriteFile(filepath.Join(folder, name), data, 0o600))
	}
	for _, name := range []string{"cube", "cube.hdr"} {
		same(t, name, labelled(filepath.Join(folder, name), "[{ []} { []} {wavelength [400 500]}]"), []int{1, 2, 2}, 1, 3, math.NaN(), 4)
	}
	same(t, "10x", labelled(folder, "[{gene [x y]} {barcode [AC-1]}]"), []int{2, 1}, 0, 7)
}

func TestEveryTruncationOfABinaryFileIsRefused(t *testing.T) {
	for name, files := range map[string][][]byte{
		"x.h5": hdf5Files(), "x.mat": {matFile(matStruct()), matFile(matCompressed(matStruct())), mat4()}, "x.nii": ours(t, "x.nii")[:1],
		"x.nii.gz": ours(t, "x.nii.gz")[:1], "x.png": {images()[0], images()[4]}, "x.tif": images()[1:3], "x.xlsx": {workbook(sheetRows, sharedStrings)},
	} {
		path := save(t, name, nil)
		for _, file := range files {
			want := fmt.Sprint(read[float64](t, save(t, name, file)))
			for n := 0; n < len(file); n += 1 + len(file)/400 {
				must(0, os.WriteFile(path, file[:n], 0o600))
				// Only what follows the last byte that matters may be lost.
				if x, err := tensorio.Read[float64](path); err != nil || fmt.Sprint(x) != want {
					refused(t, err, path, "")
				}
			}
		}
	}
}

func TestLimitsGiveAQuickRefusal(t *testing.T) {
	nested := matVariable(6, "", 1, 1, matElement(2, []byte{1}))
	for range 40 {
		nested = matVariable(1, "c", 1, 1, nested)
	}
	nifti := ours(t, "x.nii")[0]
	copy(nifti[40:], little([]int16{4, 30000, 30000, 30000, 30000}))
	loop := images()[1]
	directory := binary.LittleEndian.Uint32(loop[4:])
	copy(loop[directory+2+12*uint32(loop[directory]):], loop[4:8])
	for _, c := range []struct {
		name, want string
		file       []byte
	}{
		{"x.csv", "longer than the limit of 64 MiB", gzipped(bytes.Repeat([]byte("1"), 65<<20))},
		{"x.csv", "limit of 4194304 cells", gzipped(bytes.Repeat([]byte("1,"), 5<<20))},
		{"x.tns", "2 to 64 indices", []byte(strings.Repeat("1 ", 70))},
		{"x.mat", "nests deeper than 32", matFile(matCompressed(nested))},
		{"x.mat", "damaged", matFile(matCompressed(matVariable(6, "x", 20000, 20000, little(uint32(9), uint32(3200000000)))))},
		{"x.nii", "cut short", nifti},
		{"x.nii", "cut short", gzipped(nifti)},
		{"x.ttb", "too small to hold", []byte("tensor\n3\n9999 9999 9999\n1\n")},
		{"x.pgm", "cut short", []byte("P5 99999 99999 255 abc")},
		{"x.tif", "damaged", loop},
		{"x.xlsx", "damaged", workbook(strings.Repeat("<a>", 40), "")},
		{"x.xlsx", "damaged", workbook("", strings.Repeat("a", 2<<20))},
		{"x.xlsx", "no saved value", workbook("<row><c><f>1+1</f></c></row>", "")},
		{"x.hdr", "no file of that name", []byte(enviHeader)},
		{"x.xls", "old .xls", []byte("\xd0\xcf\x11\xe0\xa1\xb1")},
		{"x.bin", "format is unknown", []byte{1, 2, 3, 4}},
	} {
		if c.name == "x.csv" && testing.Short() {
			continue
		}
		path := save(t, c.name, c.file)
		allowed := uint64(16 << 20)
		if c.name == "x.csv" {
			allowed = 1 << 30 // in all, as buffers grow
		}
		if n := allocatedBy(func() {
			_, err := tensorio.Read[float64](path)
			refused(t, err, path, c.want)
		}); n > allowed {
			t.Errorf("%s: allocated %d bytes", c.want, n)
		}
	}
}
