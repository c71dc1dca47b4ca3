package tensorio_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func folderOf(t *testing.T, files map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, text := range files {
		must(0, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
	}
	return folder
}

func TestFilesAreOneMoreMode(t *testing.T) {
	folder := folderOf(t, map[string]string{"r2.csv": ",a,b\nx,1,2\ny,3,4\n", "r10.csv": ";b;a\ny;8;7\nx;6;5\n", "README.txt": "By hand.", "notes.txt": "None."})
	for path, more := range map[string][]string{folder: nil, filepath.Join(folder, "r*.csv"): nil, filepath.Join(folder, "r2.csv"): {filepath.Join(folder, "r10.csv")}} {
		var labels []tensorio.Labels
		same(t, path, read[float64](t, path, tensorio.Stacked(more...), tensorio.Labelled(&labels)), []int{2, 2, 2}, 1, 5, 2, 6, 3, 7, 4, 8)
		if got := fmt.Sprint(labels); got != "[{ [x y]} { [a b]} {file [r2 r10]}]" {
			t.Errorf("the labels are %s", got)
		}
	}
	same(t, "less one", read[float64](t, folder, tensorio.Drop("2:r2")), []int{2, 2, 1}, 5, 6, 7, 8)
	same(t, "columns", read[float64](t, folderOf(t, map[string]string{"a.tsv": "g\tA\nx\t1\ny\t2\n", "b.tsv": "g\tB\ny\t4\nx\t3\n"})), []int{2, 2}, 1, 3, 2, 4)
	refused(t, tensorio.CheckWrite(filepath.Join(folder, "r2.csv"), filepath.Join(folder, "r*.csv")), "r2.csv", "it is the input")
}

func TestFilesThatDifferAreRefusedByName(t *testing.T) {
	for want, second := range map[string]string{
		"b.csv: its shape is 1×2":         ",a,b\nx,1,2\n",
		`b.csv: mode 0 has the label "z"`: ",a,b\nx,1,2\nz,3,4\n",
		"b.csv: line 3, column 3":         ",a,b\nx,1,2\ny,3,four\n",
	} {
		folder := folderOf(t, map[string]string{"a.csv": ",a,b\nx,1,2\ny,3,4\n", "b.csv": second})
		_, err := tensorio.Read[float64](folder)
		refused(t, err, folder, want)
	}
}
