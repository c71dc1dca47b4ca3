package tensorio

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// formats is the registry, in the order in which they are tried. A new format is one entry here and one file.
func formats() []format {
	return []format{
		npyFormat(), xlsxFormat(), npzFormat(), h5Format(), matFormat(), csvFormat(), tsvFormat(), mtxFormat(), ttbFormat(), tnsFormat(),
		tenXFormat(), imageFormat(), enviFormat(), niftiFormat(),
	}
}

// A format reads and writes one kind of file. What it cannot do is nil.
type format struct {
	extensions []string // it is written under the first
	alsoWrites string   // an extension that says nothing of an input
	name       string   // unless that is the first extension
	streams    bool     // it is read and written from start to end, and so may be gzipped
	tabular    bool     // it is written as a [sheet]

	// A file is of the format if both of these that it has agree.
	recognise func(head []byte) bool
	inspect   func(input) bool

	open func(input, settings) (*archive, error)
	// folder returns nil if the names in one are not of this format.
	folder func(in input, names []string, s settings) (*archive, error)

	write, writeSparse func(w io.Writer, a block) error
	writeModel         func(w io.Writer, m modelParts) error
	modelFolder        func(m modelParts) []safefile.File
}

func (f format) String() string {
	if f.name != "" {
		return f.name
	}
	return f.extensions[0][1:]
}

// headSize bytes from the start of a file are enough to recognise it.
const headSize = 1024

// headText returns the start of a text file in lower case.
func headText(head []byte) string {
	decoded, _ := io.ReadAll(text.Decode(bytes.NewReader(head)))
	return strings.ToLower(string(decoded))
}

// foreign has the beginnings of files that are not read, and what to do about each.
var foreign = [][2]string{
	{"\x80\x02", pickled}, {"\x80\x03", pickled}, {"\x80\x04", pickled}, {"\x80\x05", pickled},
	{"\xd0\xcf\x11\xe0", "it is an old .xls file, or a workbook with a password; save it as .xlsx or .csv"},
	{"PAR1", "it is a Parquet file; save it as .csv"}, {"RDX3", "it is R's own format; save it with write.csv"},
	{"CDF\x01", "it is classic netCDF; save the array as .npy"}, {"# Created by Octave", "it is Octave's text format; save it with -v7"},
	{"BZh9", "it is compressed with bzip2; unpack it first"}, {"\xfd7zXZ", "it is compressed with xz; unpack it first"},
	{"\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first"},
}

const pickled = "it is a pickled Python object; save the array with numpy.save"

// byContent returns -1 if no format claims a file.
func byContent(in input) int {
	head := in.head()
	return slices.IndexFunc(formats(), func(f format) bool {
		return f.recognise != nil && f.recognise(head) && (f.inspect == nil || f.inspect(in))
	})
}

func isPlainText(head []byte) bool {
	return !strings.ContainsFunc(headText(head), func(c rune) bool { return c < ' ' && !strings.ContainsRune("\t\r\n\f\x1a", c) })
}

// inputFormat goes by content, by extension, by a header beside the file, and last takes text
// for a table. It returns the header in the file's place.
func inputFormat(in input) (format, input, error) {
	head, err := io.ReadAll(io.LimitReader(in.stream(), headSize))
	all, i := formats(), byContent(in)
	if i < 0 {
		for _, f := range foreign {
			if bytes.HasPrefix(head, []byte(f[0])) && byExtension(in.path, pairs) < 0 {
				err = errors.New(f[1])
			}
		}
		i = byExtension(in.path, all)
	}
	if header, ok := in.header(); ok && i < 0 && (!isPlainText(head) || byExtension(in.path, pairs) >= 0 || hasExtension(in.path, ".dat") || err != nil) {
		return all[byContent(header)], header, nil //nolint:nilerr // bare numbers may begin as anything does
	}
	switch {
	case err != nil:
		return format{}, in, err
	case len(head) == 0:
		return format{}, in, errors.New("the file is empty")
	case i < 0 && isPlainText(head):
		return csvFormat(), in, nil
	case i < 0:
		return format{}, in, errors.New("its format is unknown; bare numbers need an ENVI header beside them, and docs/files.md lists the rest")
	case in.gzipped && !all[i].streams:
		return format{}, in, fmt.Errorf("it is a %s file compressed with gzip; unpack it first", all[i].extensions[0])
	}
	return all[i], in, nil
}

// pairs has the extensions of data that goes with a header.
var pairs = []format{{extensions: []string{".img", ".raw", ".bsq", ".bil", ".bip"}}}

func outputFormat(path string, model bool) (format, error) {
	var able []format
	var names []string
	for _, f := range formats() {
		if model && (f.writeModel != nil || f.modelFolder != nil) || !model && (f.write != nil || f.writeSparse != nil) {
			f.extensions = []string{f.extensions[0], cmp.Or(f.alsoWrites, f.extensions[0])}
			able, names = append(able, f), append(names, f.extensions[0])
		}
	}
	if i := byExtension(path, able); i >= 0 && (able[i].streams && !model || !hasExtension(path, gzipExtension)) {
		return able[i], nil
	}
	slices.SortStableFunc(names, func(a, b string) int { return strings.Count(b, ".np") - strings.Count(a, ".np") })
	last := len(names) - 1
	return format{}, fmt.Errorf("the extension chooses the format, so end the name in %s or %s", strings.Join(names[:last], ", "), names[last])
}

func hasExtension(path, extension string) bool {
	return strings.HasSuffix(strings.ToLower(path), extension)
}

// byExtension looks past that of gzip. It returns -1 if no format has the extension.
func byExtension(path string, among []format) int {
	path = strings.TrimSuffix(strings.ToLower(path), gzipExtension)
	return slices.IndexFunc(among, func(f format) bool {
		return slices.ContainsFunc(f.extensions, func(extension string) bool { return strings.HasSuffix(path, extension) })
	})
}
