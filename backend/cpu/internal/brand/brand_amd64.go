//go:build !purego

package brand

import "encoding/binary"

//go:noescape
func cpuid(leaf uint32, registers *[16]byte)

func name() (text string) {
	const extended, first, last = 0x8000_0000, 0x8000_0002, 0x8000_0004
	var registers [16]byte
	if cpuid(extended, &registers); binary.LittleEndian.Uint32(registers[:]) < last {
		return ""
	}
	for leaf := uint32(first); leaf <= last; leaf++ {
		cpuid(leaf, &registers)
		text += string(registers[:])
	}
	return text
}
