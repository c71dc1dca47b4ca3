package codec

import "encoding/binary"

// Shuffle undoes the storing of all the first bytes of entries of a width, then all the second, and so on.
func Shuffle(width int) Step {
	return func(b *Buffer, _ int) error {
		return b.replace(len(b.Data), len(b.Data), func(dst, src []byte) bool {
			unshuffle(dst, src, max(1, width))
			return true
		})
	}
}

// unshuffle leaves in place the bytes after the last whole entry.
func unshuffle(dst, src []byte, width int) {
	count, plane := len(src)/width, 0
	for ; plane+4 <= width && count > 0; plane += 4 { // four at a time, for a quarter of the stores
		p0, p1, p2, p3 := src[plane*count:][:count], src[(plane+1)*count:][:count], src[(plane+2)*count:][:count], src[(plane+3)*count:][:count]
		for i := range p0 {
			binary.LittleEndian.PutUint32(dst[i*width+plane:], uint32(p0[i])|uint32(p1[i])<<8|uint32(p2[i])<<16|uint32(p3[i])<<24)
		}
	}
	for ; plane < width && count > 0; plane++ {
		for i, v := range src[plane*count:][:count] {
			dst[i*width+plane] = v
		}
	}
	copy(dst[count*width:], src[count*width:])
}

// unshuffleBits is the same for bits, of a multiple of 8 entries. The lowest bit comes first.
func unshuffleBits(dst, src []byte, width int) {
	groups := len(src) / width / 8
	for plane := range width {
		for g := range groups {
			var square uint64 // a row for each bit, and a column for each of 8 entries
			for bit := range 8 {
				square |= uint64(src[(8*plane+bit)*groups+g]) << (8 * bit)
			}
			// Transposing swaps the corners of its squares of 2, 4 and 8.
			for level, corners := range [...]uint64{0x00aa00aa00aa00aa, 0x0000cccc0000cccc, 0x00000000f0f0f0f0} {
				differ := (square ^ square>>(7<<level)) & corners
				square ^= differ ^ differ<<(7<<level)
			}
			for i := range 8 {
				dst[(8*g+i)*width+plane] = byte(square >> (8 * i))
			}
		}
	}
	copy(dst[8*groups*width:], src[8*groups*width:])
}

// Bitshuffle is HDF5's filter 32008, with LZ4 or with Zstandard. Its last block has a
// multiple of 8 entries too, and those that remain are stored as they are.
func Bitshuffle(width int, zstd bool) Step {
	return func(b *Buffer, most int) error {
		unpack := map[bool]func(dst, src []byte) bool{false: lz4Block, true: b.zstdBlock}[zstd]
		return b.framed(most, func(dst []byte, block int, next func() []byte, rest *[]byte) bool {
			if width < 1 || block%(8*width) != 0 {
				return false
			}
			for len(dst) >= 8*width {
				b.block = resized(b.block, min(block, len(dst)-len(dst)%(8*width)))
				if !unpack(b.block, next()) {
					return false
				}
				unshuffleBits(dst, b.block, width)
				dst = dst[len(b.block):]
			}
			return copy(dst, *rest) == len(dst)
		})
	}
}

// Delta undoes the storing of each little-endian number as its difference from the one before.
func Delta[N uint8 | uint16 | uint32 | uint64 | float32 | float64](b *Buffer, _ int) error {
	v := make([]N, len(b.Data)/binary.Size(N(0)))
	_, _ = binary.Decode(b.Data, binary.LittleEndian, v) // it has so many
	for i := 1; i < len(v); i++ {
		v[i] += v[i-1]
	}
	_, err := binary.Encode(b.Data, binary.LittleEndian, v)
	return err
}
