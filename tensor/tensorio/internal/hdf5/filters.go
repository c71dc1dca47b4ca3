package hdf5

import (
	"fmt"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
)

const maxFilters = 32

// A pipeline has the filters in the order in which they were applied.
type pipeline struct {
	steps []codec.Step
	ratio float64 // the most by which they shrink a chunk
}

// filters is IV.A.2.l.
func filters(c *cursor) (p pipeline, err error) {
	version, count := c.int(1), c.int(1)
	if version == 1 {
		c.take(6)
	}
	for range min(count, maxFilters) {
		id, named := c.int(2), 0
		if version == 1 || id >= 256 {
			named = c.int(2)
		}
		c.take(2)
		length := c.int(2)
		name, given := terminated(c.take(named)), c.sub(4*length)
		if version == 1 {
			c.take(4 * (length % 2))
		}
		var values [5]int
		for i := range values {
			values[i] = given.int(4)
		}
		step := filter(id, values)
		if step == nil && !c.failed {
			if known, ok := map[int]string{4: "szip", 5: "nbit", 6: "scaleoffset"}[id]; ok {
				name = known
			}
			return p, fmt.Errorf("it is compressed by HDF5's filter %d %.20q, which is not read; save it with compression='gzip' alone", id, name)
		}
		if p.steps = append(p.steps, step); id > 3 && id != 32000 {
			p.ratio = codec.MaxRatio
		}
	}
	p.ratio = max(p.ratio, chunked.MaxInflation)
	return p, c.err()
}

// filter goes by The HDF Group's register, and returns nil for one that is not read.
func filter(id int, values [5]int) codec.Step {
	const bitshuffle, withLZ4, withZstd = 32008, 2, 3
	if id == bitshuffle && (values[4] == withLZ4 || values[4] == withZstd) {
		return codec.Bitshuffle(values[2], values[4] == withZstd)
	}
	return map[int]codec.Step{
		1: codec.Zlib, 2: codec.Shuffle(values[0]), 3: codec.Fletcher32,
		307: codec.Bzip2, 32000: codec.LZF, 32001: codec.Blosc, 32004: codec.FramedLZ4, 32015: codec.Zstd,
	}[id]
}
