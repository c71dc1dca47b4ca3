// Package store is what HDF5, netCDF and Zarr have in common: a tree of groups and arrays,
// with attributes. Each parser makes one, and package containers says what it means.
package store

import (
	"bytes"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A Node is a group or an array.
type Node struct {
	Path       string // with / between names; empty for the root
	Attributes map[string]Attribute
	Array      *format.Array // as it is stored; nil for a group
	Dimensions []Dimension   // one for each mode, or nil
}

// A Dimension names a mode. Scale is the path of the array that may hold its coordinates.
type Dimension struct{ Name, Scale string }

// An Attribute is some texts or a few numbers, or neither if it is of another type.
type Attribute struct {
	Texts   []string
	Numbers []float64
	Float   bool // the numbers are not stored as integers
}

// Text returns the first.
func (a Attribute) Text() string {
	if len(a.Texts) == 0 {
		return ""
	}
	return a.Texts[0]
}

// Join puts a name after a path, which may be the root's.
func Join(path, name string) string { return strings.TrimPrefix(path+"/"+name, "/") }

// Split is the reverse.
func Split(path string) (group, name string) {
	i := strings.LastIndex(path, "/")
	return path[:max(i, 0)], path[i+1:]
}

// Texts cuts bytes into texts of a width, each of which ends at any zero.
func Texts(all []byte, width int) (texts []string) {
	for ; width > 0 && len(all) >= width; all = all[width:] {
		before, _, _ := bytes.Cut(all[:width], []byte{0})
		decoded, _ := text.String(before)
		texts = append(texts, decoded)
	}
	return texts
}
