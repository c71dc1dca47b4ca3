// Package zipfile reads and writes the members of formats that are zip files, such
// as .npz and .xlsx. It checks the sizes that a directory claims before they are used.
package zipfile

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/klauspost/compress/flate"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Recognise reports whether a file that begins so is a zip file.
func Recognise(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
}

// Open reads the directory.
func Open(in format.Input) (*zip.Reader, error) {
	z, err := zip.NewReader(in, in.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is extracted
		return nil, err
	}
	z.RegisterDecompressor(zip.Deflate, flate.NewReader) // faster than the standard library's
	return z, nil
}

// A Member is one file of a zip file.
type Member struct {
	*zip.File
	whole *io.SectionReader
}

// MemberOf takes an entry of the directory that Open returned for the input.
func MemberOf(in format.Input, f *zip.File) Member { return Member{f, in.SectionReader} }

// Open refuses a member whose sizes cannot be true before it reads any of it.
func (m Member) Open() (io.ReadCloser, error) {
	const encrypted = 1
	if m.Flags&encrypted != 0 {
		return nil, errors.New("it is encrypted; unpack it first")
	}
	if m.Method != zip.Store && m.Method != zip.Deflate {
		return nil, fmt.Errorf("it is compressed by zip method %d, and only deflate is read; unpack it first", m.Method)
	}
	offset, err := m.DataOffset()
	if err != nil {
		return nil, err
	}
	packed, size := m.CompressedSize64, m.UncompressedSize64
	if packed > uint64(max(0, m.whole.Size()-offset)) || size > math.MaxInt64 || size/format.MaxDeflateRatio > packed ||
		m.Method == zip.Store && size != packed {
		return nil, fmt.Errorf("the zip directory promises %d bytes that the file does not hold; copy or save it again", size)
	}
	return m.File.Open()
}

// Text returns all of a member that is a description, and so of bounded size.
func (m Member) Text() ([]byte, error) {
	if m.UncompressedSize64 > format.MaxMetaSize {
		return nil, fmt.Errorf("it claims %d bytes, and the limit is %d", m.UncompressedSize64, format.MaxMetaSize)
	}
	r, err := m.Open()
	if err != nil {
		return nil, Damage(err)
	}
	defer r.Close()
	text, err := io.ReadAll(r)
	return text, Damage(err)
}

// Lend gives use the member's bytes from start on. Package zip compares the
// checksum when a member has been read to its end.
func (m Member) Lend(ctx context.Context, start int64, use func(raster.Source) error) error {
	r, err := m.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	if m.Method == zip.Deflate {
		return format.LendStream(ctx, r, start, use)
	}
	// A stored member is loaded in any order, so its checksum takes a pass of
	// its own, alongside.
	offset, err := m.DataOffset()
	if err != nil {
		return err
	}
	checked := make(chan error)
	go func() { checked <- parallel.Guard(func() error { return format.Drain(ctx, r) }) }()
	err = use(raster.Source{At: io.NewSectionReader(m.whole, offset+start, int64(m.UncompressedSize64)-start)})
	if damage := <-checked; damage != nil {
		return damage
	}
	return err
}

// Damage puts the errors of packages zip and flate into plain words.
func Damage(err error) error {
	if errors.Is(err, zip.ErrChecksum) {
		return errors.New("it is damaged: its checksum does not match; copy or save the file again")
	}
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	if corrupt || errors.Is(err, zip.ErrFormat) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return errors.New("it is damaged and cannot be unpacked; copy or save the file again")
	}
	return err
}

// Create gives a member zip's earliest date, so that the same contents give the same bytes.
func Create(z *zip.Writer, name string, method uint16) (io.Writer, error) {
	return z.CreateHeader(&zip.FileHeader{Name: name, Method: method, Modified: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)})
}
