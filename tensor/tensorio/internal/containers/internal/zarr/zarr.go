// Package zarr parses a folder that is a store of version 2 or 3 of the Zarr specification,
// with the attributes by which xarray names dimensions and marks missing values.
package zarr

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// maxDocument bounds a file of metadata.
const maxDocument = 64 << 20

// Nodes returns the arrays and groups of a store, or nil if the folder is not one.
func Nodes(ctx context.Context, folder string) (nodes []store.Node, err error) {
	levels := pyramids{}
	var walk func(path string, depth int) error
	walk = func(path string, depth int) error {
		here := filepath.Join(folder, filepath.FromSlash(path))
		n, found, err := node(here, path, levels)
		if err != nil || !found {
			return err
		} else if nodes = append(nodes, n); depth > format.MaxNesting || len(nodes) > format.MaxArrays {
			return fmt.Errorf("it nests deeper than %d or has more than %d objects, which are the limits", format.MaxNesting, format.MaxArrays)
		} else if n.Array != nil {
			return ctx.Err()
		}
		entries, err := os.ReadDir(here)
		for i := 0; i < len(entries) && err == nil; i++ {
			if member := entries[i]; member.IsDir() || member.Type()&fs.ModeSymlink != 0 && isFolder(filepath.Join(here, member.Name())) {
				err = walk(store.Join(path, member.Name()), depth+1)
			}
		}
		return err
	}
	err = walk("", 0)
	findScales(nodes)
	return nodes, err
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// isNested reports whether an array has a folder named by an index. Early stores of that kind do not say so.
func isNested(folder string) bool {
	f, err := os.Open(folder)
	if err != nil {
		return false
	}
	defer f.Close()
	entries, _ := f.ReadDir(16) // enough to get past the metadata
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.IsDir() && strings.Trim(e.Name(), "0123456789") == "" })
}

// findScales takes for a dimension's coordinates the array of its name, in the nearest group that has one.
func findScales(nodes []store.Node) {
	arrays := map[string]bool{}
	for _, n := range nodes {
		arrays[n.Path] = n.Array != nil
	}
	for _, n := range nodes {
		for k := range n.Dimensions {
			for d, group := &n.Dimensions[k], n.Path; group != "" && d.Scale == "" && d.Name != ""; {
				if group, _ = store.Split(group); arrays[store.Join(group, d.Name)] {
					d.Scale = store.Join(group, d.Name)
				}
			}
		}
	}
}

// bareWords finds, outside strings, what Python writes for numbers that JSON lacks.
var bareWords = text.Pattern(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)

// document decodes a file of metadata into each of some values.
func document(folder, path, name string, into ...any) (found bool, err error) {
	file, size, err := format.OpenRegular(filepath.Join(folder, name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	var all []byte
	if err == nil {
		defer file.Close()
		if all, err = io.ReadAll(io.LimitReader(file, maxDocument)); size > maxDocument {
			err = fmt.Errorf("it has %d bytes, and the limit is %d", size, maxDocument)
		}
	}
	if err == nil && !json.Valid(all) {
		all = bareWords().ReplaceAllFunc(all, func(word []byte) []byte {
			if word[0] == '"' {
				return word
			}
			return fmt.Appendf(nil, "%q", word)
		})
	}
	for i := 0; i < len(into) && err == nil; i++ {
		err = json.Unmarshal(all, into[i])
	}
	if err != nil {
		return true, fmt.Errorf("%q cannot be read: %w", store.Join(path, name), safefile.Cause(err))
	}
	return true, nil
}

func node(folder, path string, levels pyramids) (n store.Node, found bool, err error) {
	var m metadata
	var keys map[string]json.RawMessage
	if found, err = document(folder, path, "zarr.json", &m, &keys); !found {
		for _, kind := range []string{"array", "group"} {
			if found, err = document(folder, path, ".z"+kind, &m); found {
				m.NodeType = kind
				break
			}
		}
		if found && err == nil {
			_, err = document(folder, path, ".zattrs", &m.Attributes)
		}
	}
	if !found || err != nil {
		return n, found, err
	} else if m.Version != 2 && m.Version != 3 {
		return n, true, fmt.Errorf("it has version %d of Zarr, and only 2 and 3 are known", m.Version)
	}
	n = store.Node{Path: path, Attributes: map[string]store.Attribute{}}
	for name, value := range m.Attributes {
		n.Attributes[name] = attribute(value)
	}
	if m.NodeType == "array" {
		m.describe(&n, folder, keys, levels[path])
	} else {
		levels.add(path, m.Attributes)
	}
	return n, true, nil
}

// attribute takes a value or a list of them.
func attribute(value json.RawMessage) (a store.Attribute) {
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil {
		items = []json.RawMessage{value}
	}
	for _, item := range items {
		word := string(item)
		if v, ok := text.Number(item); ok {
			a.Numbers, a.Float = append(a.Numbers, v), a.Float || strings.ContainsAny(word, ".eE")
		} else if word == "true" || word == "false" || json.Unmarshal(item, &word) == nil {
			a.Texts = append(a.Texts, word)
		}
	}
	return a
}
