package sparsetext

import (
	"bytes"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A folder of 10x Genomics has a Matrix Market file of genes × barcodes, and a list of
// each. Archives put a sample's name before all three.
const tenXMatrix = "matrix.mtx"

// TenX is a folder of 10x Genomics.
func TenX() format.Format {
	return format.Format{Name: "10x", Folder: func(in format.Input, names []string, s format.Settings) (*format.Archive, error) {
		var matrices []string
		for _, name := range names {
			if format.HasExtension(strings.TrimSuffix(name, format.GzipExtension), tenXMatrix) {
				matrices = append(matrices, name)
			}
		}
		if len(matrices) == 0 {
			return nil, nil
		} else if len(matrices) > 1 && matrices[1] != matrices[0]+format.GzipExtension {
			return nil, fmt.Errorf("it holds %s and %s; give one of them", matrices[0], matrices[1])
		}
		matrix, err := in.Files.Open(filepath.Join(in.Path, matrices[0]))
		if err != nil {
			return nil, fmt.Errorf("%s: %v", matrices[0], safefile.Cause(err)) //nolint:errorlint // or the name would be stripped again
		}
		return openMTX(matrix, s)
	}}
}

// tenXLabels returns those beside a matrix, or nil.
func tenXLabels(in format.Input, shape []int, s format.Settings) []format.Labels {
	prefix, ok := strings.CutSuffix(strings.TrimSuffix(in.Path, format.GzipExtension), tenXMatrix)
	if !ok {
		return nil
	}
	list := func(mode string, column, length int, names ...string) format.Labels {
		for _, name := range names {
			for _, path := range []string{prefix + name + ".tsv.gz", prefix + name + ".tsv"} {
				file, err := in.Files.Open(path)
				if err != nil {
					continue
				}
				if found := tsvColumn(file, column, s); len(found) == length {
					return format.Labels{Mode: mode, Names: found}
				}
				s.Note(fmt.Sprintf("left out the labels of %s, which does not have %d lines", filepath.Base(path), length))
			}
		}
		return format.Labels{}
	}
	return []format.Labels{list("gene", 1, shape[0], "features", "genes"), list("barcode", 0, shape[1], "barcodes")}
}

// tsvColumn takes the last cell of a line that has no such column.
func tsvColumn(in format.Input, column int, s format.Settings) (cells []string) {
	lines := text.NewScanner(s.Ctx, io.LimitReader(in.Stream(), format.MaxMetaSize))
	for line, ok := lines.Line(); ok; line, ok = lines.Line() {
		if fields := bytes.SplitN(line, []byte{'\t'}, column+2); len(line) > 0 {
			cell, _ := text.String(fields[min(column, len(fields)-1)])
			cells = append(cells, cell)
		}
	}
	return cells
}
