package codec

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

var errChecksum = errors.New("a chunk is damaged: its checksum does not match; copy or save the file again")

// verify takes a little-endian sum off the end.
func (b *Buffer) verify(sum func([]byte) uint32) error {
	end := len(b.Data) - 4
	if end < 0 || sum(b.Data[:end]) != binary.LittleEndian.Uint32(b.Data[end:]) {
		return errChecksum
	}
	b.Data = b.Data[:end]
	return nil
}

// Castagnoli returns the CRC-32C of some bytes, which processors compute faster than memory supplies them.
func Castagnoli(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }

// CRC32C is the checksum of Zarr.
func CRC32C(b *Buffer, _ int) error { return b.verify(Castagnoli) }

// Fletcher32 is that of HDF5.
func Fletcher32(b *Buffer, _ int) error { return b.verify(fletcher) }

// fletcher sums big-endian words of 16 bits, in ones' complement.
func fletcher(data []byte) uint32 {
	var low, high uint32
	for i := 0; i < len(data); i += 2 {
		if low += uint32(data[i]) << 8; i+1 < len(data) {
			low += uint32(data[i+1])
		}
		low = low&0xffff + low>>16
		high += low
		high = high&0xffff + high>>16
	}
	return high<<16 | low
}
