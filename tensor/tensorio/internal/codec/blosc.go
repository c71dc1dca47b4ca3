package codec

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/klauspost/compress/s2"
)

// The flags of Blosc's header, from README_CHUNK_FORMAT.rst of c-blosc. The top three bits name the compressor.
const (
	bloscHeader = 16

	bloscShuffled    = 0x01
	bloscCopied      = 0x02
	bloscBitShuffled = 0x04
	bloscReserved    = 0x08
	bloscUnsplit     = 0x10
)

// Blosc is a chunk of version 1 of that library: blocks, each shuffled and then packed in one part or several.
func Blosc(b *Buffer, most int) error {
	if len(b.Data) < bloscHeader {
		return ErrDamaged
	}
	word := func(at int) int { return int(binary.LittleEndian.Uint32(b.Data[at:])) }
	version, flags, width, size, block := b.Data[0], b.Data[2], int(b.Data[3]), word(4), word(8)
	if version > 2 || flags&bloscReserved != 0 {
		return errors.New("a chunk is in the format of Blosc 2, which is not read; save it with Blosc 1 or zstd")
	}
	return b.replace(size, most, func(dst, src []byte) bool {
		if flags&bloscCopied != 0 {
			return copy(dst, src[bloscHeader:]) == size
		} else if block < 1 || width < 1 || bloscHeader+4*((size+block-1)/block) > len(src) {
			return false
		}
		for i := 0; i*block < size; i++ {
			part, parts := dst[i*block:min(size, (i+1)*block)], 1
			if flags&bloscUnsplit == 0 && len(part) == block && width <= 16 && block/width >= 128 {
				parts = width
			}
			b.block = resized(b.block, len(part))
			if !b.bloscBlock(b.block, src[min(len(src), word(bloscHeader+4*i)):], parts, flags>>5) {
				return false
			}
			switch {
			case flags&bloscShuffled != 0 && width > 1:
				unshuffle(part, b.block, width)
			case flags&bloscBitShuffled != 0 && len(part)/width%8 == 0:
				unshuffleBits(part, b.block, width)
			default:
				copy(part, b.block)
			}
		}
		return true
	})
}

// bloscBlock unpacks so many equal parts, each of which follows its packed size.
func (b *Buffer) bloscBlock(dst, src []byte, parts int, compressor byte) bool {
	size := len(dst) / parts
	for k := range parts {
		if len(src) < 4 || int(binary.LittleEndian.Uint32(src)) > len(src)-4 {
			return false
		}
		part, packed := dst[k*size:][:size:size], src[4:][:binary.LittleEndian.Uint32(src)]
		if src = src[4+len(packed):]; len(packed) == size {
			copy(part, packed)
		} else if !b.bloscPart(part, packed, compressor) {
			return false
		}
	}
	return size*parts == len(dst)
}

func (b *Buffer) bloscPart(dst, src []byte, compressor byte) bool {
	const blosclz, lz4, snappy, zlib, zstd = 0, 1, 2, 3, 4
	switch compressor {
	case blosclz:
		out, ok := unLZF(dst[:0], src, len(dst), true)
		return ok && len(out) == len(dst)
	case lz4:
		return lz4Block(dst, src)
	case snappy:
		if size, err := s2.DecodedLen(src); err == nil && size == len(dst) {
			_, err = s2.Decode(dst, src)
			return err == nil
		}
	case zlib:
		if r, err := b.inflater(src); err == nil {
			_, short := io.ReadFull(r, dst)
			more, err := r.Read(make([]byte, 1)) // to its checksum
			return short == nil && more == 0 && errors.Is(err, io.EOF)
		}
	case zstd:
		return b.zstdBlock(dst, src)
	}
	return false
}
