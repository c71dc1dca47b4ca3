package safefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A File is one of a folder's.
type File struct {
	Name string
	Fill func(io.Writer) error
}

// CheckFolder is [Check] for [WriteFolder].
func CheckFolder(path string, ours func(name string) bool, inputs ...string) error {
	target, old, err := follow(path)
	switch {
	case err != nil:
		return Cause(err)
	case old == nil:
		return Check(path)
	case !old.IsDir():
		return errors.New("it is a file, and would be replaced by a folder; remove it, or choose another name")
	}
	entries, err := os.ReadDir(target)
	for _, entry := range entries {
		if !entry.Type().IsRegular() || !ours(entry.Name()) {
			return fmt.Errorf("the folder holds %s, which would be lost; choose another name", entry.Name())
		} else if err := Check(filepath.Join(target, entry.Name()), inputs...); err != nil {
			return fmt.Errorf("%s: %w", entry.Name(), err)
		}
	}
	return Cause(err)
}

// WriteFolder writes a temporary folder and then puts it in the place of path. It replaces
// an existing folder only if every name in that is ours.
func WriteFolder(ctx context.Context, path string, ours func(name string) bool, files []File) error {
	if err := CheckFolder(path, ours); err != nil {
		return err
	}
	target, old, _ := follow(path)
	parent, _ := filepath.Split(target)
	temp := parent + ".ntf-" + Random() + ".tmp"
	err := os.Mkdir(temp, 0o777)
	remove := func() { _ = os.RemoveAll(temp) }
	defer remove()
	defer context.AfterFunc(ctx, remove)()
	for i := 0; i < len(files) && err == nil; i++ {
		err = Write(ctx, filepath.Join(temp, files[i].Name), files[i].Fill)
	}
	if err != nil {
		return Cause(err)
	} else if old == nil {
		return Cause(os.Rename(temp, target))
	}
	// A folder cannot be renamed over another. If the program is killed between the
	// two steps, the old one is left beside its name.
	_ = os.Chmod(temp, old.Mode()&fs.ModePerm) // some file systems have no permissions
	aside := target + ".old-" + Random()
	if err := os.Rename(target, aside); err != nil {
		return Cause(err)
	}
	if err := os.Rename(temp, target); err != nil {
		return Cause(errors.Join(err, os.Rename(aside, target)))
	}
	return Cause(os.RemoveAll(aside))
}
