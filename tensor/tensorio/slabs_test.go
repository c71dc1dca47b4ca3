package tensorio_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// cubes returns the same 960 kB of float64 as .npy, and in compressed chunks as netCDF-4 and as Zarr.
func cubes(t *testing.T) []string {
	folder := stores(t)
	paths := []string{filepath.Join(folder, "cube.npy"), filepath.Join(folder, "cube.nc"), filepath.Join(folder, "cube.zarr")}
	must(0, tensorio.Write(paths[0], read[float64](t, paths[1])))
	return paths
}

// fitFile gives each file of the input, if between is not nil, to that after each sweep.
func fitFile(t *testing.T, path string, memory int64, between func(file string)) (*core.Result[*tensor.CP], error) {
	o := core.Options{Memory: memory, MaxIter: new(4), Tol: new(0.0)}
	if between != nil {
		o.Progress = func(core.Step) {
			must(0, filepath.WalkDir(path, func(file string, e fs.DirEntry, err error) error {
				if err == nil && !e.IsDir() {
					between(file)
				}
				return err
			}))
		}
	}
	return core.CP(t.Context(), must(cpu.New[float64]("", 2)), must(tensorio.Read[float64](path, tensorio.Memory(memory))), 2, o)
}

func TestAFitInSlabsIsThatInMemoryThoughItsInputIsTouched(t *testing.T) {
	paths, when := cubes(t), time.Now()
	want := must(fitFile(t, paths[0], 0, nil))
	for _, path := range paths {
		touched := 0
		got, err := fitFile(t, path, 500_000, func(file string) {
			touched, when = touched+1, when.Add(time.Hour)
			must(0, os.Chtimes(file, when, when))
		})
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		} else if got.Slabs < 2 || want.Slabs != 0 || touched < 4 {
			t.Errorf("%s: %d slabs, %d in memory, and %d touches", path, got.Slabs, want.Slabs, touched)
		}
		if !slices.EqualFunc(got.Model.Factors, want.Model.Factors, func(a, b *mat.Dense) bool { return mat.EqualApprox(a, b, 1e-10) }) {
			t.Errorf("%s gives another model", path)
		}
	}
}

func TestAFitInSlabsEndsIfItsInputIsChanged(t *testing.T) {
	for _, path := range cubes(t) {
		changed := map[string]bool{}
		_, err := fitFile(t, path, 500_000, func(file string) {
			if changed[file] {
				return
			}
			changed[file] = true
			data, f := must(os.ReadFile(file)), must(os.OpenFile(file, os.O_WRONLY, 0))
			must(f.WriteAt([]byte{data[len(data)/2] ^ 1}, int64(len(data)/2)))
			must(0, f.Close())
			must(0, os.Chtimes(file, time.Time{}, time.Unix(1e9, 0))) // a coarse clock might not have moved
		})
		if err == nil || !strings.Contains(err.Error(), "was changed while it was being read") {
			t.Errorf("%s: got %v", path, err)
		}
	}
}
