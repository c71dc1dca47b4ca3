package tensorio

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables"
)

// foreign has the beginnings of files that are not read, and what to do about each.
var foreign = [][2]string{
	{"\x80\x02", pickled}, {"\x80\x03", pickled}, {"\x80\x04", pickled}, {"\x80\x05", pickled},
	{"\xd0\xcf\x11\xe0", "it is an old .xls file, or a workbook with a password; save it as .xlsx or .csv"},
	{"RDX3", "it is R's own format; save it with write.csv"},
	{"\x0e\x03\x13\x01", "it is HDF4; convert it with h4toh5 or gdal_translate"}, {"# Created by Octave", "it is Octave's text format; save it with -v7"},
	{"ARROW1", feather}, {"FEA1", feather},
	{"BZh9", "it is compressed with bzip2; unpack it first"}, {"\xfd7zXZ", "it is compressed with xz; unpack it first"},
	{"\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first"},
}

const (
	pickled = "it is a pickled Python object; save the array with numpy.save"
	feather = "it is a Feather (Arrow) file; save it as Parquet or CSV, as with pandas' to_parquet or to_csv"
)

// byContent returns -1 if no format claims a file.
func byContent(in format.Input) int {
	head := in.Head()
	return slices.IndexFunc(formats(), func(f format.Format) bool {
		return f.Recognise != nil && f.Recognise(head) && (f.Inspect == nil || f.Inspect(in))
	})
}

func isPlainText(head []byte) bool {
	return !strings.ContainsFunc(format.HeadText(head), func(c rune) bool { return c < ' ' && !strings.ContainsRune("\t\r\n\f\x1a", c) })
}

// inputFormat goes by content, by extension, by a header beside the file, and last takes text
// for a table. It returns the header in the file's place.
func inputFormat(in format.Input) (format.Format, format.Input, error) {
	head, err := io.ReadAll(io.LimitReader(in.Stream(), format.HeadSize))
	all, i := formats(), byContent(in)
	if i < 0 {
		for _, f := range foreign {
			if bytes.HasPrefix(head, []byte(f[0])) && !paired.Matches(in.Path) {
				err = errors.New(f[1])
			}
		}
		i = byExtension(in.Path, all)
	}
	if header, ok := headerOf(in); ok && i < 0 && (!isPlainText(head) || paired.Matches(in.Path) || format.HasExtension(in.Path, ".dat") || err != nil) {
		return all[byContent(header)], header, nil //nolint:nilerr // bare numbers may begin as anything does
	}
	switch {
	case err != nil:
		return format.Format{}, in, err
	case len(head) == 0:
		return format.Format{}, in, errors.New("the file is empty")
	case i < 0 && isPlainText(head):
		return tables.CSV(), in, nil
	case i < 0:
		return format.Format{}, in, errors.New("its format is unknown; bare numbers need an ENVI header beside them, and docs/files.md lists the rest")
	case in.Gzipped && !all[i].Streams:
		return format.Format{}, in, fmt.Errorf("it is a %s file compressed with gzip; unpack it first", all[i].Extensions[0])
	}
	return all[i], in, nil
}

// paired has the extensions of data that goes with a header.
var paired = format.Format{Extensions: []string{".img", ".raw", ".bsq", ".bil", ".bip"}}

// headerOf is the reverse of [format.Input.Partner].
func headerOf(in format.Input) (format.Input, bool) {
	for _, stem := range []string{in.Path, in.Stem()} {
		if header, ok := in.Beside(stem, ".hdr", ".hdr.gz"); ok && byContent(header) >= 0 {
			header.Data = &in
			return header, true
		}
	}
	return format.Input{}, false
}

func outputFormat(path string, model bool) (format.Format, error) {
	var able []format.Format
	var names []string
	for _, f := range formats() {
		if model && (f.WriteModel != nil || f.ModelFolder != nil) || !model && (f.Write != nil || f.WriteSparse != nil) {
			f.Extensions = []string{f.Extensions[0], cmp.Or(f.AlsoWrites, f.Extensions[0])}
			able, names = append(able, f), append(names, f.Extensions[0])
		}
	}
	if i := byExtension(path, able); i >= 0 && (able[i].Streams && !model || !format.HasExtension(path, format.GzipExtension)) {
		return able[i], nil
	}
	slices.SortStableFunc(names, func(a, b string) int { return strings.Count(b, ".np") - strings.Count(a, ".np") })
	last := len(names) - 1
	return format.Format{}, fmt.Errorf("the extension chooses the format, so end the name in %s or %s", strings.Join(names[:last], ", "), names[last])
}

// byExtension returns -1 if no format has that of the path.
func byExtension(path string, among []format.Format) int {
	return slices.IndexFunc(among, func(f format.Format) bool { return f.Matches(path) })
}
