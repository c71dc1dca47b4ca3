package tensorio

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/watch"
)

// An archive is an open file, or folder.
type archive struct {
	*format.Archive
	formatName string
	file       *watch.File // nil for a folder
}

// withArchive opens a file or a folder for use, and puts its name before errors and notes.
func withArchive[V any](path string, options []Option, use func(*archive, settings) (V, error)) (v V, err error) {
	s := settle(options)
	s.files = &format.Files{}
	defer s.files.Close()
	note, warn := s.note, s.warn
	s.note = func(text string) { note(path + ": " + text) }
	s.warn = func(text string) { warn(path + ": " + text) }
	a, err := openArchive(path, s.files, s)
	if err == nil {
		s.file = a.file
		v, err = use(a, s)
	}
	if err != nil {
		if s.ctx.Err() != nil {
			err = s.ctx.Err()
		} else if direct, ok := err.(*fs.PathError); ok { //nolint:errorlint // within another error, the name is needed
			err = direct.Err
		}
		return *new(V), fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
}

func openArchive(path string, files *format.Files, s settings) (*archive, error) {
	if err := checkTable(s.table); err != nil {
		return nil, err
	} else if len(s.more) > 0 {
		return openStack(append([]string{path}, s.more...), s)
	} else if object := held.Of(s.ctx).Find(path); object.Several() != nil {
		return openStack(object.Several(), s)
	} else if object != nil {
		return openHeld(object), nil
	}
	info, err := os.Stat(path)
	if err != nil {
		if paths := matching(path); len(paths) > 0 {
			return openStack(paths, s)
		}
		return nil, err
	}
	var in format.Input
	switch {
	case info.IsDir():
		return openFolder(format.Input{Path: path, Files: files}, s)
	case info.Mode()&fs.ModeDevice != 0:
		err = errors.New("it is a terminal or a device; give a file or a pipe")
	case info.Mode().IsRegular():
		in, err = files.Open(path)
	default:
		in, err = spool(s.ctx, path, files)
	}
	if err != nil {
		return nil, err
	}
	if checkpoint.Begins(in.Head()) {
		return nil, errors.New("it is a checkpoint; to get its model, repeat its fit with `Options.Resume`")
	}
	f, in, err := inputFormat(in)
	if err != nil {
		return nil, err
	}
	a, err := f.Open(in, s.forFormat())
	if err != nil {
		return nil, err
	}
	return &archive{a, f.String(), in.File}, nil
}

func openFolder(in format.Input, s settings) (*archive, error) {
	entries, err := os.ReadDir(in.Path)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	for _, f := range formats() {
		if f.Folder == nil {
			continue
		}
		if a, err := f.Folder(in, names, s.forFormat()); err != nil {
			return nil, err
		} else if a != nil {
			return &archive{a, f.String(), nil}, nil
		}
	}
	if paths := tablesIn(in.Path, names, s); paths != nil {
		return openStack(paths, s)
	}
	return nil, errors.New("it is a folder, with no images, tables, Zarr store or matrix.mtx in it; give a file")
}

// spool copies a pipe to disk. It has no length to check a header against, and many
// formats are not read in order.
func spool(ctx context.Context, path string, files *format.Files) (format.Input, error) {
	pipe, err := os.Open(path)
	if err != nil {
		return format.Input{}, err
	}
	defer pipe.Close()
	head, err := io.ReadAll(io.LimitReader(pipe, format.HeadSize))
	// An endless stream of something else should not fill the disk.
	if start := files.Input(path, bytes.NewReader(head), int64(len(head))); err == nil && !start.Gzipped {
		_, _, err = inputFormat(start)
	}
	if err != nil {
		return format.Input{}, err
	}
	copied, err := os.CreateTemp("", "ntf-pipe-*")
	var size int64
	if err == nil {
		_ = os.Remove(copied.Name()) // where an open file can be removed, not even a kill leaves it behind
		files.OnClose(func() { _, _ = copied.Close(), os.Remove(copied.Name()) })
		size, err = format.CopyAll(ctx, copied, io.MultiReader(bytes.NewReader(head), pipe))
	}
	if err != nil {
		return format.Input{}, fmt.Errorf("cannot copy the pipe to %s: %w", os.TempDir(), safefile.Cause(err))
	}
	return files.Adopt(path, copied, size)
}
