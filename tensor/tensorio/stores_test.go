package tensorio_test

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A storeCase is what testdata/stores.py says of a file that it has written.
type storeCase struct {
	File, Var, Want, Note, Refused string
	Labels                         []tensorio.Labels
}

// stores returns a new folder with the small ones.
func stores(tb testing.TB) string {
	z, folder := must(zip.OpenReader("testdata/stores.zip")), tb.TempDir()
	defer z.Close()
	must(0, os.CopyFS(folder, z))
	return folder
}

func TestStoresAndScenes(t *testing.T) { checkStores(t, stores(t), 250) }

func TestStoresAndScenesAsTheirLibrariesWriteThem(t *testing.T) {
	folder := t.TempDir()
	python(t, "stores.py", "write", folder)
	checkStores(t, folder, 45)
}

func checkStores(t *testing.T, folder string, fewest int) {
	var cases []storeCase
	if must(0, json.Unmarshal(must(os.ReadFile(filepath.Join(folder, "cases.json"))), &cases)); len(cases) < fewest {
		t.Fatalf("only %d cases", len(cases))
	}
	for _, c := range cases {
		t.Run(c.File+" "+c.Var, func(t *testing.T) { c.check(t, filepath.Join(folder, c.File), filepath.Join(folder, c.Want)) })
	}
}

func (c storeCase) check(t *testing.T, path, twin string) {
	if c.Refused != "" {
		_, err := tensorio.Read[float64](path, tensorio.Var(c.Var))
		refused(t, err, path, c.Refused)
		return
	}
	var labels []tensorio.Labels
	var notes string
	want := read[float64](t, twin)
	if got := read[float64](t, path, tensorio.Var(c.Var), tensorio.Labelled(&labels), tensorio.Notes(func(note string) { notes += note + "\n" })); !near(got, want, 0) {
		t.Fatalf("got %.500s, want %.500s", fmt.Sprint(got), fmt.Sprint(want))
	}
	if c.Labels != nil && fmt.Sprintf("%q", labels) != fmt.Sprintf("%q", c.Labels) || !strings.Contains(notes, c.Note) {
		t.Errorf("got the labels %q and the notes %q, want %q and %q", labels, notes, c.Labels, c.Note)
	}
	if !near(read[float32](t, path, tensorio.Var(c.Var), tensorio.ModeLast(0)), read[float32](t, twin, tensorio.ModeLast(0)), 0) {
		t.Error("it differs in float32, with mode 0 last")
	}
	// A member of a team leaves on disk whatever can stay there.
	x := must(tensorio.Read[float64](path, tensorio.Var(c.Var), tensorio.Context(slab.WithPool(t.Context(), &slab.Pool{}))))
	onDisk, ok := x.(*slab.Streamed[float64])
	if _, dense := x.(*tensor.Dense[float64]); dense && !slices.Contains([]string{".tif", ".png", ""}, filepath.Ext(path)) {
		t.Error("it was not left on disk")
	}
	for mode := 0; ok && mode < len(want.Shape()); mode++ {
		checkSlabs(t, onDisk.Source, slab.SourceOf(tensor.Tensor[float64](want)), mode)
	}
}

// checkSlabs cuts a mode in about three.
func checkSlabs(t *testing.T, got, want slab.Source[float64], mode int) {
	length := want.Shape()[mode]
	for lo, height := 0, max(1, length/3); lo < length; lo += height {
		b := slab.All(want.Shape()).Cut(mode, lo, min(length, lo+height))
		x, y := must(tensor.NewDense[float64](b.Shape(), nil)), must(tensor.NewDense[float64](b.Shape(), nil))
		for i := range x.Data() {
			x.Data()[i] = -77 // as a buffer that is used again is not clear
		}
		must(0, want.Read(y.Data(), b))
		if err := got.Read(x.Data(), b); err != nil || !near(x, y, 0) {
			t.Fatalf("the box %v differs (%v)", b, err)
		}
	}
}
