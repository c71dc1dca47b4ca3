package tensorio_test

import (
	"archive/zip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// survive requires of each array a one-line refusal, or else that Read and Inspect agree, and
// no more memory than the file could fill by inflating.
func survive(t *testing.T, path string, size int, options ...tensorio.Option) {
	allocated := allocatedBy(func() {
		if model, _, err := tensorio.ReadModel(path); err == nil && model.Validate() != nil {
			t.Errorf("accepted a model of which %v", model.Validate())
		}
		names := []string{""}
		if c, err := tensorio.Inspect(path, options...); err == nil {
			for _, a := range c.Arrays[:min(6, len(c.Arrays))] {
				names = append(names, a.Name)
			}
		}
		for _, name := range slices.Compact(names) {
			x, err := tensorio.Read[float64](path, append(options, tensorio.Var(name), tensorio.ModeLast(0))...)
			if err != nil {
				refused(t, err, path, "")
			} else if c, err := tensorio.Inspect(path, append(options, tensorio.Var(name))...); err != nil || c.Summary.Max != x.Summary().Max || c.Summary.Missing != x.Summary().Missing {
				t.Errorf("Read found %+v, but Inspect %+v, %v", x.Summary(), c, err)
			}
		}
	})
	if allocated > 1<<28+1<<17*uint64(size) {
		t.Errorf("allocated %d bytes for a file of %d", allocated, size)
	}
}

// fuzz puts a partner beside the file, for the formats that come in pairs.
func fuzz(f *testing.F, name string, seeds ...[][]byte) {
	f.Helper()
	for _, file := range slices.Concat(seeds...) {
		f.Add(file)
	}
	folder := f.TempDir()
	must(0, os.WriteFile(filepath.Join(folder, "x.img"), enviData(), 0o600))
	f.Fuzz(func(t *testing.T, file []byte) {
		must(0, os.WriteFile(filepath.Join(folder, name), file, 0o600))
		survive(t, filepath.Join(folder, name), len(file))
	})
}

func FuzzNumPy(f *testing.F) {
	var bad [][]byte
	for _, file := range badFiles() {
		bad = append(bad, file)
	}
	fuzz(f, "x.npz", bad, ours(f, "x.npz"), ours(f, "x.npy"), samples("npz/*"), [][]byte{must(os.ReadFile("testdata/model_v1.npz"))})
}

func FuzzMAT(f *testing.F) {
	fuzz(f, "x.mat", ours(f, "x.mat"), samples("mat/*"), [][]byte{matFile(matStruct()), matFile(matCompressed(matStruct())), mat4()})
}

func FuzzHDF5(f *testing.F) { fuzz(f, "x.h5", hdf5Files(), samples("mat73/*")) }

func FuzzImages(f *testing.F) { fuzz(f, "x.tif", images()) }

func FuzzNIfTIAndENVI(f *testing.F) {
	fuzz(f, "x.hdr", ours(f, "x.nii"), ours(f, "x.nii.gz"), [][]byte{[]byte(enviHeader), []byte(enviHeader + enviScene)})
}

func FuzzSparseText(f *testing.F) {
	fuzz(f, "x.tns", texts(badTNS), texts(badMTX), ours(f, "x.tns"), ours(f, "x.mtx"), ours(f, "x.ttb"), samples("mtx/*"), samples("ttb_text/*"))
}

func FuzzTable(f *testing.F) {
	for i, file := range slices.Concat(texts(tables), texts(badTables), ours(f, "x.csv")) {
		f.Add(file, uint8(i))
	}
	path := filepath.Join(f.TempDir(), "x.csv")
	f.Fuzz(func(t *testing.T, file []byte, flags uint8) {
		answers := []*bool{nil, nil, new(true), new(false)}
		modes := [][]string{nil, nil, {"1", "2"}, {"a"}}
		must(0, os.WriteFile(path, file, 0o600))
		survive(t, path, len(file), tensorio.Tables(tensorio.Table{Header: answers[flags&3], RowNames: answers[flags>>2&3], Modes: modes[flags>>4&3], Skip: int(flags >> 7)}))
	})
}

// The parts are fuzzed, and not the zip file, whose checksums would refuse nearly every change.
func FuzzWorkbook(f *testing.F) {
	f.Add(sheetRows, sharedStrings)
	path := filepath.Join(f.TempDir(), "x.xlsx")
	f.Fuzz(func(t *testing.T, rows, shared string) {
		must(0, os.WriteFile(path, workbook(rows, shared), 0o600))
		survive(t, path, len(rows)+len(shared))
	})
}

// Likewise for the arrays of a SciPy file.
func FuzzSciPy(f *testing.F) {
	for _, kind := range []string{"csr", "csc", "bsr", "coo", "dia"} {
		f.Add(kind, []byte{2, 2}, []byte{0, 1}, []byte{0, 1, 2}, "2, 1, 1")
	}
	path := filepath.Join(f.TempDir(), "x.npz")
	f.Fuzz(func(t *testing.T, kind string, shape, first, second []byte, dataShape string) {
		vector := func(name string, v []byte) member {
			return member{name + ".npy", npy("'|i1'", fmt.Sprint(len(v), ","), v)}
		}
		must(0, os.WriteFile(path, npz(zip.Store, member{"format.npy", npy("'|S3'", "", []byte(kind))}, vector("shape", shape),
			member{"data.npy", npy("'|u1'", dataShape, make([]byte, 64))},
			vector("indices", first), vector("row", first), vector("offsets", first), vector("indptr", second), vector("col", second)), 0o600))
		survive(t, path, 1000)
	})
}
