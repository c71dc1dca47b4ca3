package hdf5

import (
	"encoding/binary"
	"math/bits"
)

// checked reads a piece of structure that its checksum follows, and passes over how it begins.
func (f *File) checked(address, size int64, signature string) *cursor {
	c := f.at(address, size+4)
	c.verify()
	c.expect(signature)
	return c
}

// verify takes the checksum off the end.
func (c *cursor) verify() {
	end := len(c.rest) - 4
	if end < 0 || !c.agrees(c.rest[:end], c.rest[end:]) {
		c.failed, end = true, 0
	}
	c.rest = c.rest[:end]
}

func (f *File) agrees(data, sum []byte) bool {
	return f.credulous || lookup3(data) == binary.LittleEndian.Uint32(sum)
}

// lookup3 is Bob Jenkins's hashlittle, with a seed of 0. Its three words take each part in turn.
func lookup3(data []byte) uint32 {
	start := 0xdeadbeef + uint32(len(data))
	v := [3]uint32{start, start, start}
	for len(data) > 0 {
		var block [12]byte
		data = data[copy(block[:], data):]
		for i := range v {
			v[i] += binary.LittleEndian.Uint32(block[4*i:])
		}
		if len(data) > 0 {
			for i, turn := range [...]int{4, 6, 8, 16, 19, 4} {
				own, before := &v[i%3], &v[(i+2)%3]
				*own = (*own - *before) ^ bits.RotateLeft32(*before, turn)
				*before += v[(i+1)%3]
			}
			continue
		}
		for i, turn := range [...]int{14, 11, 25, 16, 4, 14, 24} {
			own, before := &v[(i+2)%3], v[(i+1)%3]
			*own = (*own ^ before) - bits.RotateLeft32(before, turn)
		}
	}
	return v[2]
}
