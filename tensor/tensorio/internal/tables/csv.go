package tables

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables/internal/table"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// CSV is read with any separator, and written with commas. A model is a folder of such tables.
func CSV() format.Format {
	f := delimitedFormat(".csv", ',')
	f.ModelFolder = func(m format.Model) (files []safefile.File) {
		for _, s := range modelSheets(m) {
			files = append(files, safefile.File{Name: s.name + ".csv", Fill: func(w io.Writer) error { return writeDelimited(w, s, ',') }})
		}
		return append(files, safefile.File{Name: format.MetaName, Fill: func(w io.Writer) error {
			_, err := w.Write(m.Meta)
			return err
		}})
	}
	f.InModelFolder = isModelFile
	return f
}

// isModelFile knows the files of a model's folder, and of a regression's.
func isModelFile(name string) bool {
	array, table := strings.CutSuffix(name, ".csv")
	if rest, ofPart := strings.CutPrefix(array, format.PartPrefix); ofPart {
		array = strings.TrimPrefix(strings.TrimLeft(rest, "0123456789"), "_")
	}
	for _, prefix := range []string{format.FactorPrefix, format.OffsetPrefix, format.SlicePrefix} {
		if mode, ofMode := strings.CutPrefix(array, prefix); ofMode {
			_, err := strconv.Atoi(mode)
			return table && err == nil
		}
	}
	return table && slices.Contains([]string{format.WeightsName, format.CoreName, format.MeanName, format.HistoryName, "coefficients", "intercept", "lambda"}, array) ||
		name == format.MetaName || name == ".DS_Store"
}

// TSV is read as [CSV] is, and written with tabs.
func TSV() format.Format { return delimitedFormat(".tsv", '\t') }

// GCT is GenePattern's table of expression.
func GCT() format.Format {
	return format.Format{Extensions: []string{".gct"}, Streams: true, Open: openDelimited}
}

func delimitedFormat(extension string, separator rune) format.Format {
	write := func(w io.Writer, a format.Block) error {
		s := newSheet(a)
		if s.cols >= table.MaxColumns {
			return fmt.Errorf("it would have %d columns, and a table has fewer than %d; write .npz, or .tns if it is sparse", s.cols, table.MaxColumns)
		}
		return writeDelimited(w, s, separator)
	}
	return format.Format{Extensions: []string{extension}, Streams: true, Tabular: true, Open: openDelimited, Write: write, WriteSparse: write}
}

func openDelimited(in format.Input, s format.Settings) (*format.Archive, error) {
	t, err := table.Delimited(func() *text.Scanner { return text.NewScanner(s.Ctx, in.Stream()) }, s.Table, s.Note)
	if err != nil {
		return nil, err
	}
	a, err := tableArray(t)
	return format.Single(a), err
}

func writeDelimited(w io.Writer, s sheet, separator rune) error {
	out := csv.NewWriter(w)
	out.Comma = separator
	var record []string
	write := func(labels []string, numbers []float64) error {
		record = record[:0]
		for _, label := range labels {
			record = append(record, table.Guard(label))
		}
		for _, v := range numbers {
			record = append(record, string(text.AppendNumber(make([]byte, 0, 32), v, s.size)))
		}
		return out.Write(record)
	}
	if s.header != nil {
		_ = write(s.header, nil) // a failure lasts
	}
	for labels, numbers := range s.all {
		if err := write(labels, numbers); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}
