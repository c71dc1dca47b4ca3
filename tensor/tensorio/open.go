package tensorio

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
)

// withArchive opens a file or a folder for use, and puts its name before errors and notes.
func withArchive[V any](path string, options []Option, use func(*archive, settings) (V, error)) (v V, err error) {
	s, files := settle(options), &openFiles{}
	defer files.close()
	note := s.note
	s.note = func(text string) { note(path + ": " + text) }
	a, err := openArchive(path, files, s)
	if err == nil {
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

func openArchive(path string, files *openFiles, s settings) (*archive, error) {
	info, err := os.Stat(path)
	if err = cmp.Or(checkTable(s.table), err); err != nil {
		return nil, err
	}
	var in input
	switch {
	case info.IsDir():
		return openFolder(input{path: path, files: files}, s)
	case info.Mode()&fs.ModeDevice != 0:
		err = errors.New("it is a terminal or a device; give a file or a pipe")
	case info.Mode().IsRegular():
		in, err = files.open(path)
	default:
		in, err = files.spool(s.ctx, path)
	}
	if err != nil {
		return nil, err
	}
	if checkpoint.Begins(in.head()) {
		return nil, errors.New("it is a checkpoint; to get its model, repeat its fit with `Options.Resume`")
	}
	f, in, err := inputFormat(in)
	if err != nil {
		return nil, err
	}
	a, err := f.open(in, s)
	if err != nil {
		return nil, err
	}
	a.format = f.String()
	return a, nil
}

func openFolder(in input, s settings) (*archive, error) {
	entries, err := os.ReadDir(in.path)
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
		if f.folder == nil {
			continue
		}
		if a, err := f.folder(in, names, s); err != nil {
			return nil, err
		} else if a != nil {
			a.format = f.String()
			return a, nil
		}
	}
	return nil, errors.New("it is a folder, with neither images nor a matrix.mtx in it; give a file")
}

// openFiles are those of one read.
type openFiles struct{ cleanups []func() }

func (o *openFiles) close() {
	for _, cleanup := range o.cleanups {
		cleanup()
	}
}

// openRegular does not wait on a pipe that happens to have the name.
func openRegular(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	} else if !info.Mode().IsRegular() {
		return nil, 0, errors.New("it is not a file")
	}
	file, err := os.Open(path)
	return file, info.Size(), err
}

func (o *openFiles) open(path string) (input, error) {
	file, size, err := openRegular(path)
	if err != nil {
		return input{}, err
	}
	o.cleanups = append(o.cleanups, func() { _ = file.Close() })
	return o.input(path, file, size), nil
}

func (o *openFiles) input(path string, r io.ReaderAt, size int64) input {
	in := input{SectionReader: io.NewSectionReader(r, 0, size), path: path, files: o}
	in.gzipped = bytes.HasPrefix(in.head(), []byte(gzipMagic))
	return in
}

// spool copies a pipe to disk. It has no length to check a header against, and many
// formats are not read in order.
func (o *openFiles) spool(ctx context.Context, path string) (input, error) {
	pipe, err := os.Open(path)
	if err != nil {
		return input{}, err
	}
	defer pipe.Close()
	head, err := io.ReadAll(io.LimitReader(pipe, headSize))
	// An endless stream of something else should not fill the disk.
	if start := o.input(path, bytes.NewReader(head), int64(len(head))); err == nil && !start.gzipped {
		_, _, err = inputFormat(start)
	}
	if err != nil {
		return input{}, err
	}
	spool, err := os.CreateTemp("", "ntf-pipe-*")
	var size int64
	if err == nil {
		_ = os.Remove(spool.Name()) // where an open file can be removed, not even a kill leaves it behind
		o.cleanups = append(o.cleanups, func() { _, _ = spool.Close(), os.Remove(spool.Name()) })
		size, err = copyAll(ctx, spool, io.MultiReader(bytes.NewReader(head), pipe))
	}
	if err != nil {
		return input{}, fmt.Errorf("cannot copy the pipe to %s: %w", os.TempDir(), safefile.Cause(err))
	}
	return o.input(path, spool, size), nil
}

// copyAll is io.Copy that notices the context between pieces.
func copyAll(ctx context.Context, w io.Writer, r io.Reader) (int64, error) {
	var total int64
	for ctx.Err() == nil {
		n, err := io.CopyN(w, r, 16<<20)
		if total += n; errors.Is(err, io.EOF) {
			return total, nil
		} else if err != nil {
			return total, err
		}
	}
	return total, ctx.Err()
}
