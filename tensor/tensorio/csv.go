package tensorio

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/table"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Any text that no other format claims is read as a table.
func csvFormat() format {
	f := delimitedFormat(".csv", ',')
	f.modelFolder = func(m modelParts) (files []safefile.File) {
		for _, s := range modelSheets(m) {
			files = append(files, safefile.File{Name: s.name + ".csv", Fill: func(w io.Writer) error { return writeDelimited(w, s, ',') }})
		}
		return append(files, safefile.File{Name: metaMember, Fill: func(w io.Writer) error {
			_, err := w.Write(m.meta)
			return err
		}})
	}
	return f
}

// isModelFile knows the files of a model's folder, and of a regression's.
func isModelFile(name string) bool {
	array, table := strings.CutSuffix(name, ".csv")
	if mode, factor := strings.CutPrefix(array, factorPrefix); factor {
		_, err := strconv.Atoi(mode)
		return table && err == nil
	}
	return table && slices.Contains([]string{weightsName, coreName, historyName, "coefficients", "intercept", "lambda"}, array) ||
		name == metaMember || name == ".DS_Store"
}

func tsvFormat() format { return delimitedFormat(".tsv", '\t') }

func delimitedFormat(extension string, separator rune) format {
	write := func(w io.Writer, a block) error { return writeDelimited(w, newSheet(a), separator) }
	return format{extensions: []string{extension}, streams: true, tabular: true, open: openDelimited, write: write, writeSparse: write}
}

func openDelimited(in input, s settings) (*archive, error) {
	t, err := table.Delimited(func() *text.Scanner { return text.NewScanner(s.ctx, in.stream()) }, s.table, s.note)
	if err != nil {
		return nil, err
	}
	a, err := tableArray(t)
	return single(a), err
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
			record = append(record, string(appendNumber(make([]byte, 0, 32), v, s.size)))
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
