package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/klauspost/compress/gzip"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Write saves a tensor in precision T. In a format that names its arrays, it is
// called "data" unless [Var] says otherwise. It stays dense or sparse where the
// format can be either.
func Write[T tensor.Float](path string, x tensor.Tensor[T], options ...Option) error {
	return cannotWrite(path, write(path, x, settle(options)))
}

func write[T tensor.Float](path string, x tensor.Tensor[T], s settings) error {
	if store := held.Of(s.ctx); store.Takes(path) {
		return writeHeld(store, x, s)
	}
	f, err := outputFormat(path, false)
	if err != nil {
		return err
	}
	if x == nil || len(x.Shape()) == 0 {
		return errors.New("there is no tensor")
	}
	sparse, _ := x.(*tensor.Sparse[T])
	if f.Write == nil && sparse == nil {
		dense, err := tensor.AsDense(x)
		if err == nil {
			sparse, err = dense.Sparse(s.unlisted)
		}
		if err != nil {
			return err
		}
	}
	var a format.Block
	body, name := f.WriteSparse, cmp.Or(s.name, "data")
	missing := sparse != nil && sparse.Unlisted() == tensor.UnlistedMissing
	// No sparse format can say that, so a tensor that is not too thin is written with NaN.
	whole := missing && f.Write != nil && format.StoredBytes(raster.Type{Size: 1}, x.Shape()) <= max(1e6, 16*float64(len(sparse.Values())))
	if sparse != nil && body != nil && !whole {
		a = format.NewBlock(name, sparse.Values(), x.Shape()...)
		if a.Indices = sparse.Indices(); missing {
			a.Unlisted = math.NaN()
		}
		if err := checkCells(path, f, a.Shape); err != nil {
			return err
		} else if f.Tabular && len(a.Shape) > 2 {
			s.note(path + ": it has rows for the listed entries alone; if it is read again, an index without any is gone, and the others are missing unless you give `tensorio.Unlisted(\"zero\")`")
		} else if missing && !f.Tabular {
			s.note(path + ": the entries that it leaves out are missing, so read it with `tensorio.Unlisted(\"missing\")`")
		}
	} else {
		dense, err := tensor.AsDense(x)
		if err != nil {
			return err
		}
		a, body = format.NewBlock(name, dense.Data(), x.Shape()...), f.Write
	}
	if s.labels != nil {
		a.Labels = fitting(inward(*s.labels), a.Shape)
	}
	a.Meta = func() []byte { return labelsMeta(a.Labels) }
	a.Note = func(text string) { s.note(path + ": " + text) }
	if a.Space, err = s.space.decode(a.Shape); err != nil {
		return err
	} else if err := checkPair(path, f, nil); err != nil {
		return err
	}
	return writeFile(path, s, func(w io.Writer) error {
		if err := body(w, a); err != nil || f.DataExtension == "" {
			return err
		}
		return writeFile(stem(path)+f.DataExtension, s, func(w io.Writer) error { // so that only a rename follows its own
			_, err := w.Write(a.Data)
			return err
		})
	})
}

// checkCells is for a sparse matrix, which a table has whole, at two bytes or more for each cell.
func checkCells(path string, f format.Format, shape []int) error {
	bytes, free := format.StoredBytes(raster.Type{Size: 2}, shape), hostmem.DiskFree(path)
	if format.HasExtension(path, format.GzipExtension) || !f.Streams {
		bytes /= format.MaxDeflateRatio
	}
	if !f.Tabular || len(shape) > 2 || bytes <= free {
		return nil
	}
	return fmt.Errorf("a table of shape %s needs %s or more, but the disk has %s free; write .npz or .tns, which list the entries", words.Shape(shape), hostmem.Format(bytes), hostmem.Format(free))
}

func stem(path string) string { return format.Input{Path: path}.Stem() }

// checkPair is for a format of two files, neither of which may be a part of an input.
func checkPair(path string, f format.Format, inputs []string) error {
	if f.DataExtension == "" {
		return nil
	} else if info, err := os.Stat(stem(path)); err == nil && info.Mode().IsRegular() {
		return fmt.Errorf("the file %s would be taken for its data; choose another name", stem(path))
	}
	var files format.Files
	defer files.Close()
	for _, input := range inputs {
		if in, err := files.Open(input); err == nil {
			if _, header, err := inputFormat(in); err == nil && safefile.Same(header.Path, path) {
				return fmt.Errorf("it is the header of the input %s; choose another name", input)
			}
		}
	}
	if err := safefile.Check(stem(path)+f.DataExtension, inputs...); err != nil {
		return fmt.Errorf("%s: %w", stem(path)+f.DataExtension, err)
	}
	return nil
}

func writeFile(path string, s settings, body func(io.Writer) error) error {
	return safefile.Write(s.ctx, path, func(w io.Writer) error {
		if format.HasExtension(path, format.GzipExtension) {
			z := gzip.NewWriter(w)
			return cmp.Or(body(z), z.Close())
		}
		return body(w)
	})
}

// CheckWrite reports, before any work is spent, what would keep [Write] from
// path. It also refuses a path that is the same file as one of the inputs.
func CheckWrite(path string, inputs ...string) error { return checkOutput(path, false, inputs) }

// CheckWriteModel is [CheckWrite] for [WriteModel].
func CheckWriteModel(path string, inputs ...string) error { return checkOutput(path, true, inputs) }

func checkOutput(path string, model bool, inputs []string) error {
	for _, input := range slices.Clone(inputs) {
		if _, err := os.Stat(input); err != nil {
			inputs = slices.Concat(inputs, matching(input))
		}
	}
	f, err := outputFormat(path, model)
	if model && f.ModelFolder != nil {
		return cannotWrite(path, safefile.CheckFolder(path, f.InModelFolder, inputs...))
	}
	err = cmp.Or(safefile.Check(path, inputs...), err, checkPair(path, f, inputs))
	return cannotWrite(path, err)
}

func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
