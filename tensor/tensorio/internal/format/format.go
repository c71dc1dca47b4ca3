// Package format is the contract between tensorio and its file formats, and knows none of them.
//
// A [Format] opens an [Input], under some [Settings], as an [Archive]: a list of arrays
// that are described but not yet read. Of the [Array] that tensorio chooses, it then asks for
// the packed bytes or the [Listing]. Precision, the order of modes, masks, alignment and
// memory are tensorio's business, and so is putting the file's name before an error.
//
// To write, a format is given a [Block] or a [Model].
package format

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A Format reads and writes one kind of file. What it cannot do is nil.
type Format struct {
	Extensions []string // it is written under the first
	AlsoWrites string   // an extension that says nothing of an input
	Name       string   // unless that is the first extension
	Streams    bool     // it is read and written from start to end, and so may be gzipped
	Tabular    bool     // it is written as a table

	// A file is of the format if both of these that it has agree. Recognise is given
	// [Input.Head], and Inspect is asked only about the files that pass.
	Recognise func(head []byte) bool
	Inspect   func(Input) bool

	Open func(Input, Settings) (*Archive, error)
	// Folder returns nil if the names in one, which leave out the hidden ones, are not of this format.
	Folder func(in Input, names []string, s Settings) (*Archive, error)

	Write, WriteSparse func(w io.Writer, a Block) error
	// DataExtension, if it has one, is that of a second file with the bare numbers, beside what Write writes.
	DataExtension string
	// WriteHeader begins a file in which the packed entries follow, so that those can come in pieces.
	WriteHeader func(w io.Writer, kind raster.Type, shape []int, fortran bool) error

	// A model is written as one file, or as a folder. That replaces an older
	// folder only if InModelFolder knows every name in it.
	WriteModel    func(w io.Writer, m Model) error
	ModelFolder   func(m Model) []safefile.File
	InModelFolder func(name string) bool
}

func (f Format) String() string {
	if f.Name != "" {
		return f.Name
	}
	return f.Extensions[0][1:]
}

// Matches reports whether a path has one of the extensions. It looks past that of gzip.
func (f Format) Matches(path string) bool {
	path = strings.TrimSuffix(strings.ToLower(path), GzipExtension)
	return slices.ContainsFunc(f.Extensions, func(extension string) bool { return strings.HasSuffix(path, extension) })
}

// HasExtension ignores the path's case.
func HasExtension(path, extension string) bool {
	return strings.HasSuffix(strings.ToLower(path), extension)
}

// HeadSize bytes from the start of a file are enough to recognise it.
const HeadSize = 1024

// HeadText returns the start of a text file in lower case.
func HeadText(head []byte) string {
	decoded, _ := io.ReadAll(text.Decode(bytes.NewReader(head)))
	return strings.ToLower(string(decoded))
}
