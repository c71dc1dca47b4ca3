package tensorio_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// testdata/parquet/make.py wrote the files.
func parquetFile(name string) string { return filepath.Join("testdata", "parquet", name+".parquet") }

func TestParquet(t *testing.T) {
	type table struct {
		labels string
		shape  []int
		values []float64
	}
	nan, steps := math.NaN(), make([]float64, 40)
	for i := range steps {
		steps[i] = float64(uint32(i) * 2654435761)
	}
	want := map[string]table{
		"types":      {"[{when [2020-01-02 1969-12-31 06:30:00]} { [price half]}]", []int{2, 2}, []float64{-1.25, 0.5, nan, 3}},
		"range":      {"[{nm [400 402]} { [a]}]", []int{2, 1}, []float64{5, 2}},
		"wide-steps": {"[{ []} { [a]}]", []int{40, 1}, steps},
	}
	for _, how := range []string{"none", "snappy", "gzip", "zstd", "lz4", "encoded"} {
		want["same-"+how] = table{"[{who [x 1 x 7 y 1]} { [real single signed unsigned flag]}]", []int{3, 5}, []float64{1.5, 0.5, -7, 4e9, 1, nan, 8, 2, 1, 0, -3.25, 2, 0, 3e9, 1}}
	}
	for name, w := range want {
		var labels []tensorio.Labels
		if same(t, name, read[float64](t, parquetFile(name), tensorio.Labelled(&labels)), w.shape, w.values...); fmt.Sprint(labels) != w.labels {
			t.Errorf("%s: the labels are %v", name, labels)
		}
	}
	same(t, "long", read[float64](t, parquetFile("same-zstd"), tensorio.Tables(tensorio.Table{Modes: []string{"who", "day"}, Values: "signed"})), []int{2, 2}, -7, 2, 0, nan)
	part := string(must(os.ReadFile(parquetFile("range"))))
	same(t, "parts", read[float64](t, folderOf(t, map[string]string{"part.0.parquet": part, "part.1.parquet": part, "_SUCCESS": ""})), []int{4, 1}, 5, 2, 5, 2)
}

func TestParquetThatIsRefused(t *testing.T) {
	whole := must(os.ReadFile(parquetFile("same-snappy")))
	for path, want := range map[string]string{
		parquetFile("lists"): "holds lists", parquetFile("brotli"): "BROTLI; save it with",
		save(t, "x.parquet", whole[:len(whole)/2]): "cut short", save(t, "x.parquet", append([]byte("PAR1\x15"), whole[40:]...)): "damaged",
	} {
		_, err := tensorio.Read[float64](path)
		refused(t, err, path, want)
	}
}

func FuzzParquet(f *testing.F) {
	var files [][]byte
	for _, path := range must(filepath.Glob(parquetFile("*"))) {
		files = append(files, must(os.ReadFile(path)))
	}
	fuzz(f, "x.parquet", files)
}
