package tensorio_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// hear collects the warnings.
func hear(warnings *string) tensorio.Option {
	return tensorio.Warnings(func(s string) { *warnings += s + "\n" })
}

func TestAHugeEmptyMatrixIsListedOrRefused(t *testing.T) {
	from := save(t, "x.mtx", []byte(banner+"coordinate real general\n2000000000 2000000000 1\n1 1 1\n"))
	for extension, listed := range map[string]bool{"npz": true, "tns": true, "mtx": true, "ttb": true, "mat": false, "csv": false, "csv.gz": false, "xlsx": false, "npy": false} {
		folder := t.TempDir()
		to := filepath.Join(folder, "y."+extension)
		var err error
		if bytes := allocatedBy(func() { _, err = tensorio.Convert[float64](from, to) }); bytes > 1<<26 {
			t.Errorf("%s: allocated %d bytes", extension, bytes)
		}
		if !listed {
			refused(t, err, to, "2000000000")
			if left := must(os.ReadDir(folder)); len(left) > 0 {
				t.Errorf("%s: left %v", extension, left)
			}
		} else if x := must(tensorio.Read[float64](to)); err != nil || fmt.Sprint(x.Shape(), x.Summary().Sum) != "[2000000000 2000000000] 1" {
			t.Errorf("%s: got %v, %v", extension, x.Shape(), err)
		}
	}
}

func TestOurTNSIsRefusedWhereverItIsCut(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.tns")
	must(0, tensorio.Write(path, must(counting(3, 2, 4).Sparse(""))))
	whole := must(os.ReadFile(path))
	for size := range whole {
		must(0, os.WriteFile(path, whole[:size], 0o600))
		if _, err := tensorio.Read[float64](path); err == nil {
			t.Errorf("read the first %d bytes of %d", size, len(whole))
		}
	}
}

func TestAMaskOfUncertaintiesGetsAWarning(t *testing.T) {
	const n = 300
	data, path := filepath.Join(t.TempDir(), "x.npy"), filepath.Join(t.TempDir(), "mask.npy")
	must(0, tensorio.Write(data, counting(n, n)))
	for _, c := range []struct {
		a, b  float64
		warns bool
	}{{0, 1, false}, {1, 1, false}, {0, 255, false}, {0, -1, false}, {0.1, 0.3, true}, {0.05, 0.05, true}, {1, 2, true}, {2, 2, true}, {0, 0.5, true}} {
		mask := must(tensor.NewDense[float64]([]int{n, n}, nil))
		for i := range mask.Data() {
			mask.Data()[i] = []float64{c.a, c.b}[i%2]
		}
		must(0, tensorio.Write(path, mask))
		for _, memory := range []int64{0, 1 << 19} {
			var warnings string
			must(tensorio.Read[float64](data, tensorio.Mask(path, ""), tensorio.Memory(memory), hear(&warnings)))
			if strings.Contains(warnings, "uncertainties") != c.warns {
				t.Errorf("%v in %d bytes: got %q", c, memory, warnings)
			}
		}
	}
}
