// Package codec undoes the compressions, shuffles and checksums that formats apply to a
// chunk of an array. HDF5, Zarr and TIFF give the same ones different names.
package codec

import (
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// MaxRatio bounds a chunk over its packed size. Zstandard spends four bytes on a run of 128 KiB.
const MaxRatio = 1 << 16

// ErrDamaged is the error of every Step, but for a wrong checksum.
var ErrDamaged = errors.New("a chunk is damaged and cannot be unpacked; copy or save the file again")

// A Buffer holds one chunk after another. Its zero value is ready.
type Buffer struct {
	Data []byte

	spare, block []byte
	zlib         io.ReadCloser
	zstd         *zstd.Decoder
}

// A Step replaces a buffer's Data with what it stands for, unless that is more than so many bytes.
type Step func(b *Buffer, most int) error

func resized(b []byte, n int) []byte {
	if cap(b) < n {
		return make([]byte, n)
	}
	return b[:n]
}

// slack is room for checksums and headers, and for data that grew when it was packed.
func slack(size int) int { return size + size/64 + 512 }

// Reserve makes room for chunks of a size, so that the buffer need not grow.
func (b *Buffer) Reserve(size int) {
	b.Data, b.spare = resized(b.Data, slack(size)), resized(b.spare, slack(size))
}

// Read sets Data to a piece of a file, which must lie within it.
func (b *Buffer) Read(r *io.SectionReader, offset, size int64) error {
	if offset < 0 || size < 0 || size > r.Size()-offset {
		return ErrDamaged
	}
	b.Data = resized(b.Data, int(size))
	if n, err := r.ReadAt(b.Data, offset); n < len(b.Data) {
		return err
	}
	return nil
}

// Undo takes the steps from last to first, for a chunk of up to so many bytes.
func (b *Buffer) Undo(steps []Step, size int) error {
	most := slack(min(size, MaxRatio*len(b.Data)))
	for _, step := range slices.Backward(steps) {
		if err := step(b, most); err != nil {
			return err
		}
	}
	return nil
}

// replace has fill turn Data into so many bytes.
func (b *Buffer) replace(size, most int, fill func(dst, src []byte) bool) error {
	if size < 0 || size > most {
		return ErrDamaged
	}
	if b.spare = resized(b.spare, size); !fill(b.spare, b.Data) {
		return ErrDamaged
	}
	b.Data, b.spare = b.spare, b.Data
	return nil
}

// drain replaces Data with all of a stream.
func (b *Buffer) drain(r io.Reader, err error, most int) error {
	out := b.spare[:0]
	for err == nil && len(out) <= most {
		var n int
		out = slices.Grow(out, 1)
		n, err = r.Read(out[len(out):cap(out)])
		out = out[:len(out)+n]
	}
	if b.Data, b.spare = out, b.Data; err != io.EOF || len(out) > most {
		return ErrDamaged
	}
	return nil
}

func (b *Buffer) inflater(packed []byte) (_ io.Reader, err error) {
	if b.zlib == nil {
		b.zlib, err = zlib.NewReader(bytes.NewReader(packed))
		return b.zlib, err
	}
	return b.zlib, b.zlib.(zlib.Resetter).Reset(bytes.NewReader(packed), nil)
}

// Zlib is RFC 1950.
func Zlib(b *Buffer, most int) error {
	r, err := b.inflater(b.Data)
	return b.drain(r, err, most)
}

// Gzip is RFC 1952.
func Gzip(b *Buffer, most int) error {
	r, err := gzip.NewReader(bytes.NewReader(b.Data))
	if err != nil {
		return ErrDamaged
	}
	return b.drain(r, nil, most)
}

// Bzip2 is that program's stream.
func Bzip2(b *Buffer, most int) error {
	return b.drain(bzip2.NewReader(bytes.NewReader(b.Data)), nil, most)
}

// unzstd appends to dst, within its capacity.
func (b *Buffer) unzstd(dst, src []byte) (_ []byte, err error) {
	if b.zstd == nil {
		if b.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)); err != nil {
			return nil, err
		}
	}
	return b.zstd.DecodeAll(src, dst)
}

// Zstd is RFC 8878. A frame need not state its size, so the room grows until that is enough.
func Zstd(b *Buffer, most int) error {
	for room := min(most, max(cap(b.spare), 1<<17)); ; room = min(most, 8*room) {
		b.spare = resized(b.spare, room)
		if out, err := b.unzstd(b.spare[:0:room], b.Data); err == nil {
			b.Data, b.spare = b.spare[:len(out)], b.Data
			copy(b.Data, out) // which lies there already, unless the decoder wanted a margin
			return nil
		} else if room == most {
			return ErrDamaged
		}
	}
}

func (b *Buffer) zstdBlock(dst, src []byte) bool {
	out, err := b.unzstd(dst[:0:len(dst)], src)
	return err == nil && len(out) == len(dst) && copy(dst, out) == len(dst)
}

func lz4Block(dst, src []byte) bool {
	n, err := lz4.UncompressBlock(src, dst)
	return err == nil && n == len(dst)
}

// LZ4 is one block after its size, as numcodecs writes it.
func LZ4(b *Buffer, most int) error {
	if len(b.Data) < 4 {
		return ErrDamaged
	}
	return b.replace(int(binary.LittleEndian.Uint32(b.Data)), most, func(dst, src []byte) bool { return lz4Block(dst, src[4:]) })
}

// framed takes the header of HDF5's filters for LZ4 and bitshuffle: the whole size and a block's, big-endian.
// It gives fill what returns each packed block, which follows its own size, and then whatever is left.
func (b *Buffer) framed(most int, fill func(dst []byte, block int, next func() []byte, rest *[]byte) bool) error {
	if len(b.Data) < 12 {
		return ErrDamaged
	}
	size, block, rest := int(binary.BigEndian.Uint64(b.Data)), int(binary.BigEndian.Uint32(b.Data[8:])), b.Data[12:]
	next := func() (packed []byte) {
		if len(rest) >= 4 && int(binary.BigEndian.Uint32(rest)) <= len(rest)-4 {
			packed = rest[4:][:binary.BigEndian.Uint32(rest)]
			rest = rest[4+len(packed):]
		}
		return packed
	}
	return b.replace(size, most, func(dst, _ []byte) bool { return block > 0 && fill(dst, block, next, &rest) })
}

// FramedLZ4 is HDF5's filter 32004. A block that would not shrink is stored as it is.
func FramedLZ4(b *Buffer, most int) error {
	return b.framed(most, func(dst []byte, block int, next func() []byte, _ *[]byte) bool {
		for part := range slices.Chunk(dst, block) {
			if packed := next(); len(packed) == len(part) {
				copy(part, packed)
			} else if !lz4Block(part, packed) {
				return false
			}
		}
		return true
	})
}
