package spread

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func file(t *testing.T, name, content string) string {
	var stored bytes.Buffer
	if z := gzip.NewWriter(&stored); !strings.HasSuffix(name, ".gz") {
		stored.WriteString(content)
	} else if _, err := z.Write([]byte(content)); err != nil || z.Close() != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, stored.Bytes(), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// readTogether gives the files to the ranks in turn. It fails if a reader returns more than a slab.
func readTogether(t *testing.T, size int, paths ...string) ([]*slab.Shared[float32], []error) {
	slabs := make([]*slab.Shared[float32], size)
	return slabs, teamtest.Run(size, func(m *team.Team) error {
		var read tensor.Tensor[float32]
		x, err := Read(t.Context(), m, 0, func(ctx context.Context) (_ tensor.Tensor[float32], err error) {
			read, err = tensorio.Read[float32](paths[m.Rank%len(paths)], tensorio.Context(ctx))
			return read, err
		})
		if slabs[m.Rank], _ = x.(*slab.Shared[float32]); err == nil && slab.Local(x) != read {
			t.Errorf("rank %d read more than it keeps", m.Rank)
		}
		return err
	})
}

func entries(x tensor.Tensor[float32], lo []int) map[[3]int]float32 {
	sparse, all := x.(*tensor.Sparse[float32]), map[[3]int]float32{}
	indices := sparse.Indices()
	for k, v := range sparse.Values() {
		var at [3]int
		for n, index := range indices {
			at[n] = lo[n] + int(index[k])
		}
		all[at] = v
	}
	return all
}

// skewed has three quarters of its 81,000 entries in the first quarter of its slices, and no header.
func skewed() string {
	var lines strings.Builder
	for i := range 4000 {
		for j := range map[bool]int{true: 60, false: 7}[i < 1000] {
			fmt.Fprintln(&lines, j+1, i+1, i+j)
		}
	}
	return lines.String()
}

const banner = "%%MatrixMarket matrix coordinate real general\n"

func TestSlabsMakeUpWhatOneProcessReads(t *testing.T) {
	for name, content := range map[string]string{
		"skewed.tns": skewed(), "skewed.tns.gz": skewed(),
		"zero on the last line.tns": "1 1 1 1\n5 2 1 2\n3 3 4 3\n2 2 2 4\n4 0 1 5",
		"twice at one place.tns":    "# shape: 9 2\n7 1 1\n2 2 2\n# between\n1 2 3\n\n7 1 4\n",
		"one tiny slab.tns":         "1 1 1e-60\n2 1 1e-60\n3 2 1\n4 2 1\n",
		"empty.tns":                 "# shape: 3 2\n",
		"counted.mtx":               banner + "3 5 4\n3 5 1\n1 1 2\n2 4 3\n1 2 4\n",
	} {
		path := file(t, name, content)
		whole, err := tensorio.Read[float32](path)
		if err != nil {
			t.Fatal(err)
		}
		want := entries(whole, make([]int, 3))
		for _, size := range []int{2, 6, 7} {
			slabs, errs := readTogether(t, size, path)
			if err := errors.Join(errs...); err != nil {
				t.Fatal(err)
			}
			got := map[[3]int]float32{}
			for rank, x := range slabs {
				own := entries(x.Tensor, x.Box.Lo)
				maps.Copy(got, own)
				if !reflect.DeepEqual(x.Shape(), whole.Shape()) || int(x.Listed) != len(want) || len(want) > 1000 && len(own)*size > len(want)*11/10 {
					t.Errorf("%s: rank %d of %d has %d of %v entries in %v", name, rank, size, len(own), x.Listed, x.Shape())
				}
				if got, want := x.Summary().Nonzero, whole.Summary().Nonzero; got != want {
					t.Errorf("%s: rank %d of %d counts %v nonzeros, not %v", name, rank, size, got, want)
				}
			}
			if !maps.Equal(got, want) {
				t.Errorf("%s: %d ranks have other entries than one", name, size)
			}
		}
	}
}

func TestATeamRefusesWhatOneProcessDoes(t *testing.T) {
	for name, content := range map[string]string{
		"late.tns": skewed() + "1 x 1\n", "late.tns.gz": skewed() + "1 x 1\n",
		"tiny.tns": "1 1 1e-60\n2 1 1e-70\n3 2 1e-50\n", "huge.tns": "1 1 1\n2 1 1\n3 2 1e60\n",
		"short.mtx": banner + "3 5 4\n3 5 1\n1 1 2\n2 4 3\n", "long.mtx": banner + "3 5 2\n3 5 1\n1 1 2\n2 4 3\n",
	} {
		path := file(t, name, content)
		_, want := tensorio.Read[float32](path)
		_, errs := readTogether(t, 3, path)
		for rank, err := range errs {
			if want == nil || err == nil || !strings.HasSuffix(err.Error(), want.Error()) || strings.Count(err.Error(), name) != 1 {
				t.Errorf("rank %d: %v, not %v", rank, err, want)
			}
		}
	}
	for _, other := range []string{"1 1 1\n2 2 2\n3 3 3\n", "# shape: 4 2\n1 1 1\n"} {
		_, errs := readTogether(t, 2, file(t, "x.tns", "# shape: 3 2\n1 1 1\n"), file(t, "x.tns", other))
		if !strings.Contains(fmt.Sprint(errs[0]), "different data") {
			t.Errorf("two files: %v", errs)
		}
	}
}
