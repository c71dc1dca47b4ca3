package cuda

import (
	_ "embed"
	"fmt"
	"strings"
	"sync"
)

//go:embed occupancy.txt
var occupancy string

type variant struct {
	kernel string
	bits   int
}

type footprint struct{ blocks, shared int }

var footprints = sync.OnceValue(func() map[variant]footprint {
	all := map[variant]footprint{}
	for line := range strings.Lines(occupancy) {
		var v variant
		var f footprint
		if _, err := fmt.Sscan(line, &v.kernel, &v.bits, &f.blocks, &f.shared); err == nil { // which a comment fails
			all[v] = f
		}
	}
	return all
})

// Resident returns how many blocks of a product's kernel, in a precision of so many bits, are sure to fit on
// a multiprocessor with so many bytes of shared memory.
func Resident(kernel string, bits, shared int) int {
	const reserved = 1024 // by the driver for each block, from compute capability 8.0 on
	f := footprints()[variant{kernel, bits}]
	return max(1, min(f.blocks, shared/(f.shared+reserved)))
}
