package format

import (
	"bytes"
	"errors"
	"io"
	"os"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/watch"
)

// Files are those of one read, which closes them together.
type Files struct{ cleanups []func() }

// Open adds a regular file.
func (o *Files) Open(path string) (Input, error) {
	file, size, err := OpenRegular(path)
	if err != nil {
		return Input{}, err
	}
	o.OnClose(func() { _ = file.Close() })
	return o.Adopt(path, file, size)
}

// Adopt is for a file that the caller has opened, and will see closed.
func (o *Files) Adopt(path string, file *os.File, size int64) (Input, error) {
	watched, err := watch.New(file)
	if err != nil {
		return Input{}, err
	}
	in := o.Input(path, watched, size)
	in.File = watched
	return in, nil
}

// Input is for contents in memory.
func (o *Files) Input(path string, r io.ReaderAt, size int64) Input {
	in := Input{SectionReader: io.NewSectionReader(r, 0, size), Path: path, Files: o}
	in.Gzipped = bytes.HasPrefix(in.Head(), []byte(gzipMagic))
	return in
}

// OnClose leaves something for Close to do.
func (o *Files) OnClose(cleanup func()) { o.cleanups = append(o.cleanups, cleanup) }

// Keep lets the files so far outlive the read. The collector closes them.
func (o *Files) Keep() { o.cleanups = nil }

// Close ends the read.
func (o *Files) Close() {
	for _, cleanup := range o.cleanups {
		cleanup()
	}
}

// OpenRegular does not wait on a pipe that happens to have the name.
func OpenRegular(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	} else if !info.Mode().IsRegular() {
		return nil, 0, errors.New("it is not a file")
	}
	file, err := os.Open(path)
	return file, info.Size(), err
}
