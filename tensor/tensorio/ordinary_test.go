package tensorio_test

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// ordinaryTables are the files of the index that TestOrdinaryTables goes through.
var ordinaryTables = strings.Fields(`pandas-rows.csv pandas-cols.csv pandas-both.csv pandas-words.csv pandas-excel.xlsx pandas-noindex.csv
	pandas-spectra.csv pandas-margins.csv featurecounts.txt entrez.txt htseq.txt gct12.gct gct13.gct geo-series.txt ratings-long.csv
	ratings-colons.dat parquet.parquet feather.feather eem-corner.txt eem-aqualog-blank.dat eem-fluoromax.dat eem-cary.csv eem-folder`)

// ordinaryRefusals are the files that may be refused instead, with the words for what they are and for the way out.
var ordinaryRefusals = map[string][]string{"pandas-hdf.h5": {"pandas", "to_csv"}}

// ordinaryModes are the names that the labels must give the modes, each of which has names of its own if it ends in *.
var ordinaryModes = map[string]string{
	"nc4-packed.nc": "time lat lon", "nc4-default-fill.nc": "t y x", "nc3-packed.nc": "time lat lon",
	"h5ad-layers.h5ad": "obs* var*", "h5ad-square.h5ad": "obs* var*", "ome.ome.tif": "channel time", "envi-gains.hdr": "wavelength*",
}

// NTF_DATA names a folder whose formats/ordinary/index.tsv lists files as users' libraries save them. Each is to
// be read as its twin in .npy. Of one that is only to be said, a note may name the option that gives that.
func TestOrdinaryFiles(t *testing.T) {
	if os.Getenv("NTF_DATA") == "" {
		t.Skip("NTF_DATA is not set")
	}
	folder, tried := filepath.Join(os.Getenv("NTF_DATA"), "formats", "ordinary"), 0
	for line := range strings.Lines(string(must(os.ReadFile(filepath.Join(folder, "index.tsv"))))) {
		row := strings.Split(line, "\t")
		if name := row[0]; name != "file" && !slices.Contains(ordinaryTables, name) {
			t.Run(name, func(t *testing.T) { checkOrdinary(t, folder, name, ordinaryFlags(t, row[1]), row[2] == "say") })
			tried++
		}
	}
	if tried < 27 {
		t.Errorf("tried only %d files", tried)
	}
}

func ordinaryFlags(t *testing.T, flags string) (options []tensorio.Option) {
	for pair := range slices.Chunk(strings.Fields(flags), 2) {
		if pair[0] != "--var" {
			t.Fatalf("no option is known for %s", pair[0])
		}
		options = append(options, tensorio.Var(pair[1]))
	}
	return options
}

var advisedVar = regexp.MustCompile("`tensorio.Var\\(\"(\\w+)\"\\)`")

func checkOrdinary(t *testing.T, folder, name string, options []tensorio.Option, maySay bool) {
	stem, _, _ := strings.Cut(name, ".")
	path, want := filepath.Join(folder, name), read[float64](t, filepath.Join(folder, stem+".expected.npy"))
	var labels []tensorio.Labels
	var notes string
	options = append(options, tensorio.Labelled(&labels), tensorio.Notes(func(note string) { notes += note + "\n" }))
	if words, ok := ordinaryRefusals[name]; ok {
		_, err := tensorio.Read[float64](path, options...)
		refused(t, err, path, words[0])
		refused(t, err, path, words[1])
		return
	}
	got := read[float64](t, path, options...)
	if advice := advisedVar.FindStringSubmatch(notes); maySay && !near(got, want, 1e-7) && advice != nil {
		got = read[float64](t, path, append(options, tensorio.Var(advice[1]))...)
	}
	if !near(got, want, 1e-7) {
		t.Errorf("got %v, want %v\n%s", got, want, notes)
	}
	var modes []string
	for _, l := range labels {
		modes = append(modes, strings.Fields(l.Mode+strings.Repeat("*", min(1, len(l.Names))))...)
	}
	if want, ok := ordinaryModes[name]; ok && strings.Join(modes, " ") != want {
		t.Errorf("got the labels %v, want those of %s", labels, want)
	}
}

// near compares each entry, to a relative tolerance. NaN must be in the same places.
func near[T tensor.Float](got, want *tensor.Dense[T], tolerance float64) bool {
	return slices.Equal(got.Shape(), want.Shape()) && slices.EqualFunc(got.Data(), want.Data(), func(a, b T) bool {
		x, y := float64(a), float64(b)
		return x == y || math.IsNaN(x) && math.IsNaN(y) || math.Abs(x-y) <= tolerance*math.Abs(y)
	})
}
