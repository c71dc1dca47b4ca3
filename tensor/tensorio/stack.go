package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Stacked has [Read] take more files after the one that it is given, as the indices of one more mode,
// which comes last. They are read with the same options, and aligned with the first by their labels.
func Stacked(paths ...string) Option { return func(s *settings) { s.more = paths } }

// stackable has the extensions of the files that make a folder one array.
var stackable = strings.Fields(".csv .tsv .txt .dat .tab .asc .counts .xlsx .parquet .gct .npy")

func extensionOf(name string) string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(name), format.GzipExtension))
}

// tablesIn returns the paths of the commonest kind of table in a folder, in natural order.
func tablesIn(folder string, names []string, s settings) (paths []string) {
	if slices.Contains(names, format.MetaName) && slices.ContainsFunc(names, func(name string) bool { return strings.HasSuffix(name, format.FactorName(0)+".csv") }) {
		return nil // a model
	}
	kinds := map[string][]string{}
	for _, name := range text.NaturalOrder(names) {
		if !strings.HasPrefix(strings.ToLower(name), "readme") && !strings.HasPrefix(name, "~$") { // the lock of an open workbook
			kinds[extensionOf(name)] = append(kinds[extensionOf(name)], name)
		}
	}
	taken := kinds[slices.MaxFunc(stackable, func(a, b string) int { return len(kinds[a]) - len(kinds[b]) })]
	for _, name := range taken {
		paths = append(paths, filepath.Join(folder, name))
	}
	if other := slices.IndexFunc(names, func(name string) bool { return !slices.Contains(taken, name) }); other >= 0 && paths != nil {
		s.note(fmt.Sprintf("took its %d %s files, and left out %q and any other", len(taken), extensionOf(taken[0]), names[other]))
	}
	return paths
}

// matching returns the files that a pattern such as runs/*.csv names, in natural order.
func matching(pattern string) []string {
	paths, _ := filepath.Glob(pattern)
	return text.NaturalOrder(slices.DeleteFunc(paths, func(path string) bool { return strings.HasPrefix(filepath.Base(path), ".") }))
}

// A stack is several files as one array. Only one of them is open at a time.
type stack struct {
	paths  []string
	name   string // of the array in each
	first  axes
	sparse bool
	held   bool            // they are in a front end's memory
	heard  map[string]bool // what has been said of an earlier file
}

func openStack(paths []string, s settings) (*archive, error) {
	if len(paths) > format.MaxArrays {
		return nil, fmt.Errorf("it has %d files, and the limit is %d", len(paths), format.MaxArrays)
	}
	k, kind := &stack{paths: paths, name: s.name, heard: map[string]bool{}}, ""
	err := k.with(0, s, func(a *archive, x *array, own settings) error {
		k.first, k.sparse, kind = axes{filepath.Base(paths[0]), x.Shape, x.labelsWith(own), nil}, x.Sparse, a.formatName
		return x.Err
	})
	if err != nil {
		return nil, err
	} else if s.slices {
		return k.openSlices(kind, s)
	}
	var shape []int
	var labels []format.Labels
	for n, length := range k.first.shape {
		if length == 1 && n == 1 && len(k.first.shape) == 2 { // a column from each file makes a matrix
			k.first.free = []int{n}
		} else {
			shape, labels = append(shape, length), append(labels, format.LabelsOf(k.first.labels, n))
		}
	}
	shape, labels = append(shape, len(paths)), append(labels, format.Labels{Mode: "file", Names: fileLabels(paths)})
	last := len(shape) - 1
	x := format.Array{
		Name: s.name, Type: "float64", Shape: shape, Labels: func(format.Settings) []format.Labels { return labels },
		Layout: raster.Layout{Type: raster.TypeOf[float64](), Shape: shape, Order: append([]int{last}, raster.COrder(last)...)},
		Notes:  []string{fmt.Sprintf("took %d files, from %s to %s, for mode %d", len(paths), filepath.Base(paths[0]), filepath.Base(paths[len(paths)-1]), last)},
		With: func(_ format.Settings, use func(raster.Source) error) error {
			return format.LendNumbers(use, func(emit func([]float64) error) error { return k.emit(s, emit) })
		},
	}
	return &archive{format.Single(x), kind, nil}, nil
}

// fileLabels are the names without their extensions or, if that leaves two alike, the paths.
func fileLabels(paths []string) (names []string) {
	for _, path := range paths {
		names = append(names, filepath.Base(stem(path)))
	}
	if len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names) {
		return paths
	}
	return names
}

// with opens a file for use. Of what several files have to say, only the first says it.
func (k *stack) with(i int, s settings, use func(*archive, *array, settings) error) error {
	name := filepath.Base(k.paths[i])
	once := func(say func(string)) func(string) {
		return func(text string) {
			if !k.heard[text] {
				k.heard[text] = true
				say(name + ": " + text)
			}
		}
	}
	own := settings{ctx: s.ctx, name: k.name, note: once(s.note), warn: once(s.warn), unlisted: s.unlisted, ones: s.ones, table: s.table, memory: s.memory, files: &format.Files{}}
	defer own.files.Close()
	if held.Of(s.ctx).Find(k.paths[i]) != nil {
		k.held = true
	} else if info, err := os.Stat(k.paths[i]); err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file, and only files are taken together", k.paths[i])
	}
	a, err := openArchive(k.paths[i], own.files, own)
	if err == nil {
		var x *array
		if x, err = a.choose(own); errors.Is(err, ErrModel) {
			err = errors.New(ErrModel.Error()) // which is not so of the whole
		} else if err == nil {
			err = use(a, x, own)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (k *stack) emit(s settings, emit func([]float64) error) error {
	for i := range k.paths {
		err := k.with(i, s, func(_ *archive, x *array, own settings) error {
			if x.Err != nil {
				return x.Err
			}
			k.compareLabels(x, own)
			x, err := k.first.align(x, own)
			switch {
			case err != nil:
				return err
			case s.slices && x.Shape[1] != k.first.shape[1]:
				return fmt.Errorf("it has %d columns, but %s has %d; slices may differ only in their rows", x.Shape[1], k.first.owner, k.first.shape[1])
			case s.slices && x.Shape[0] > k.first.shape[0]:
				return errors.New("it has changed while it was being read")
			case !s.slices && !slices.Equal(x.Shape, k.first.shape):
				return fmt.Errorf("its shape is %s, but that of %s is %s; files are taken together only if they are alike", words.Shape(x.Shape), k.first.owner, words.Shape(k.first.shape))
			}
			loaded, err := load[float64](x, own)
			if err != nil {
				return err
			}
			dense, err := tensor.AsDense(loaded)
			if err != nil {
				return err
			}
			return emit(dense.Data())
		})
		if err = cmp.Or(s.ctx.Err(), err); err != nil {
			return err
		}
	}
	return nil
}

// compareLabels points out a file that has labels where the first has none, or the reverse.
func (k *stack) compareLabels(x *array, s settings) {
	labels := x.labelsWith(s)
	for n := range min(len(x.Shape), len(k.first.shape)) {
		own, first := format.LabelsOf(labels, n).Names, format.LabelsOf(k.first.labels, n).Names
		if !k.sparse && !slices.Contains(k.first.free, n) && (own == nil) != (first == nil) {
			s.warn(fmt.Sprintf("only one of it and %s has labels for mode %d, so that goes by position", k.first.owner, n))
		}
	}
}
