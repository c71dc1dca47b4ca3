package hdf5

import (
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"testing"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
)

// FuzzStructure passes over the checksums, which keep the fuzzer of whole files out of the recent structures.
func FuzzStructure(f *testing.F) {
	z, err := zip.OpenReader("../../testdata/stores.zip")
	if err != nil {
		f.Fatal(err)
	}
	defer z.Close()
	for _, member := range z.File {
		if file, _ := fs.ReadFile(z, member.Name); len(file) < 32<<10 && bytes.HasPrefix(file, []byte(Signature)) {
			f.Add(file)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Open(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
		if err != nil {
			return
		}
		file.credulous = true
		objects, _ := file.Walk()
		for _, o := range objects {
			if o.Dataset != nil && o.Dataset.Err == nil {
				checkDataset(t, o.Dataset, len(data))
			}
		}
	})
}

// checkDataset requires that the texts are as many as promised, and that a chunk is no larger than the file could make it.
func checkDataset(t *testing.T, d *Dataset, size int) {
	if texts, err := d.Strings(1 << 20); err == nil && len(texts) != d.Shape[0] {
		t.Errorf("%d texts for the shape %v", len(texts), d.Shape)
	}
	if d.chunk == nil || d.address == undefined || d.Type.Err != nil || d.bytesOf(d.Shape) == 0 {
		return
	}
	g, err := d.grid(func(string) {})
	if err != nil {
		return
	}
	var b codec.Buffer
	for number := range int(min(64, d.bytesOf(g.Counts())/float64(g.Width))) {
		if _, err := g.Fetch(chunked.Index(number, g.Counts()), &b); err == nil && len(b.Data) > 2*codec.MaxRatio*size {
			t.Errorf("a chunk of %d bytes from a file of %d", len(b.Data), size)
		}
	}
}
