package tensorio_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"testing"
)

// stored returns the small files of testdata/stores.zip that match some patterns.
func stored(patterns ...string) (files [][]byte) {
	z := must(zip.OpenReader("testdata/stores.zip"))
	defer z.Close()
	for _, pattern := range patterns {
		for _, name := range must(fs.Glob(z, pattern)) {
			if file := must(fs.ReadFile(z, name)); len(file) < 26000 {
				files = append(files, file)
			}
		}
	}
	return files
}

func FuzzNetCDF(f *testing.F) { fuzz(f, "x.nc", stored("NETCDF3*", "*_scipy.nc")) }

func FuzzHDF5FiltersAndConventions(f *testing.F) {
	fuzz(f, "x.h5", stored("b*.h5", "lz*.h5", "zstd.h5", "frame.h5", "scales.h5", "dense.h5ad", "x.loom", "packed_*netcdf*.nc"))
}

func FuzzScenesAndStacks(f *testing.F) { fuzz(f, "x.tif", stored("*.tif")) }

// The checksums are put right, since they would refuse nearly every change.
func FuzzAnimation(f *testing.F) {
	for _, file := range stored("*.png") {
		f.Add(file)
	}
	name := filepath.Join(f.TempDir(), "x.png")
	f.Fuzz(func(t *testing.T, file []byte) {
		file = slices.Clone(file)
		for rest := file[min(8, len(file)):]; len(rest) >= 12 && int(binary.BigEndian.Uint32(rest)) <= len(rest)-12; {
			end := 8 + binary.BigEndian.Uint32(rest)
			binary.BigEndian.PutUint32(rest[end:], crc32.ChecksumIEEE(rest[4:end]))
			rest = rest[end+4:]
		}
		must(0, os.WriteFile(name, file, 0o600))
		survive(t, name, len(file))
	})
}

// An array has its metadata, its attributes and one chunk, under the first key of each encoding.
func FuzzZarr(f *testing.F) {
	z := must(zip.OpenReader("testdata/stores.zip"))
	defer z.Close()
	keys := []string{"0", "0.0", "0.0.0", "c.0.0.0", "c/0/0/0"}
	for _, pattern := range []string{"*.zarr/.zarray", "*.zarr/zarr.json", "packed_?.zarr/*/.zarray", "packed_?.zarr/*/zarr.json"} {
		for _, name := range must(fs.Glob(z, pattern)) {
			attributes, _ := fs.ReadFile(z, path.Join(path.Dir(name), ".zattrs"))
			for _, key := range keys {
				if chunk, err := fs.ReadFile(z, path.Join(path.Dir(name), key)); err == nil {
					f.Add(must(fs.ReadFile(z, name)), attributes, chunk)
				}
			}
		}
	}
	folder := f.TempDir()
	must(0, os.MkdirAll(filepath.Join(folder, "c/0/0"), 0o700))
	f.Fuzz(func(t *testing.T, metadata, attributes, chunk []byte) {
		files := map[string][]byte{"zarr.json": metadata}
		if !bytes.Contains(metadata, []byte("node_type")) {
			files = map[string][]byte{".zarray": metadata, ".zattrs": attributes}
			if len(attributes) == 0 {
				files[".zattrs"] = []byte("{}")
			}
			must(0, os.RemoveAll(filepath.Join(folder, "zarr.json")))
		}
		for _, key := range keys {
			files[key] = chunk
		}
		for name, data := range files {
			must(0, os.WriteFile(filepath.Join(folder, name), data, 0o600))
		}
		survive(t, folder, len(metadata)+len(chunk))
	})
}
