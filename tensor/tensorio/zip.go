package tensorio

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/klauspost/compress/flate"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

func isZip(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
}

func openZip(in format.Input) (*zip.Reader, error) {
	z, err := zip.NewReader(in, in.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is extracted
		return nil, err
	}
	z.RegisterDecompressor(zip.Deflate, flate.NewReader) // faster than the standard library's
	return z, nil
}

type zipMember struct {
	*zip.File
	file *io.SectionReader // the whole archive
}

// open refuses a member whose sizes cannot be true before it reads any of it.
func (m zipMember) open() (io.ReadCloser, error) {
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
	if packed > uint64(max(0, m.file.Size()-offset)) || size > math.MaxInt64 || size/format.MaxDeflateRatio > packed ||
		m.Method == zip.Store && size != packed {
		return nil, fmt.Errorf("the zip directory promises %d bytes that the file does not hold; copy or save it again", size)
	}
	return m.Open()
}

func (m zipMember) text() ([]byte, error) {
	if m.UncompressedSize64 > format.MaxMetaSize {
		return nil, fmt.Errorf("it claims %d bytes, and the limit is %d", m.UncompressedSize64, format.MaxMetaSize)
	}
	r, err := m.open()
	if err != nil {
		return nil, zipDamage(err)
	}
	defer r.Close()
	text, err := io.ReadAll(r)
	return text, zipDamage(err)
}

// zipDamage puts the errors of packages zip and flate into plain words.
func zipDamage(err error) error {
	if errors.Is(err, zip.ErrChecksum) {
		return errors.New("it is damaged: its checksum does not match; copy or save the file again")
	}
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	if corrupt || errors.Is(err, zip.ErrFormat) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return errors.New("it is damaged and cannot be unpacked; copy or save the file again")
	}
	return err
}

// createMember gives it zip's earliest date, so that the same contents give the same bytes.
func createMember(z *zip.Writer, name string, method uint16) (io.Writer, error) {
	return z.CreateHeader(&zip.FileHeader{Name: name, Method: method, Modified: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)})
}
