package draft

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// sparseCensus takes that of a mode, after scaling.
func sparseCensus[T tensor.Float](x tensor.Tensor[T], mode int, scale float64) (c census, err error) {
	if c.squares, err = squaresBy(x, mode, scale, 0, nil); err != nil {
		return c, err
	}
	c.held = make([]float64, len(c.squares))
	for n := range x.Shape() {
		if n == mode {
			continue
		}
		inverses, err := squaresBy(x, n, scale, 0, nil)
		if err != nil {
			return c, err
		}
		for i, square := range inverses {
			inverses[i] = 1 / max(square, 1e-300)
		}
		shares, err := squaresBy(x, mode, scale, n, inverses)
		if err != nil {
			return c, err
		}
		floats.Add(c.held, shares)
	}
	return c, nil
}

// squaresBy returns the squared norm of each slice of a mode, after scaling. Unless there are no weights,
// each square counts for that of its slice of another mode.
func squaresBy[T tensor.Float](x tensor.Tensor[T], mode int, scale float64, other int, weights []float64) ([]float64, error) {
	const mostParts = 8
	own, box, squares := slab.Local(x).(*tensor.Sparse[T]), slab.Place(x), make([]float64, x.Shape()[mode])
	indices, values, rows := own.Indices(), own.Values(), own.Shape()[mode]
	if shared, ok := x.(*slab.Shared[T]); ok && shared.Idle() {
		values = nil
	}
	parts := make([][]float64, min(mostParts, 1+len(values)/(8*rows+chunk)))
	parallel.For(len(parts), func(i int) {
		lo, hi := i*len(values)/len(parts), (i+1)*len(values)/len(parts)
		sums, values, across, first := make([]float64, rows), values[lo:hi], indices[other][lo:hi], box.Lo[other]
		for k, row := range indices[mode][lo:hi] {
			v := scale * float64(values[k])
			if v *= v; weights != nil {
				v *= weights[first+int(across[k])]
			}
			sums[row] += v
		}
		parts[i] = sums
	})
	for _, sums := range parts {
		floats.Add(squares[box.Lo[mode]:][:rows], sums)
	}
	return squares, slab.Together(x, squares, nil)
}

// pickEntries returns a subset of sparse data, scaled and in precision S. Each process keeps those that it has.
func pickEntries[S, T tensor.Float](x tensor.Tensor[T], mode int, s subset, scale float64) (tensor.Tensor[S], error) {
	own, box := slab.Local(x).(*tensor.Sparse[T]), slab.Place(x)
	first, _ := slices.BinarySearch(s.rows, box.Lo[mode])
	end, _ := slices.BinarySearch(s.rows, box.Hi[mode])
	shape, from, scales := own.Shape(), own.Indices(), s.scales[first:end]
	places := slices.Repeat([]int32{-1}, shape[mode])
	for k, row := range s.rows[first:end] {
		places[row-box.Lo[mode]] = int32(k)
	}
	shape[mode] = max(1, end-first)

	keys := from[mode]
	starts := make([]int, (len(keys)+chunk-1)/chunk+1) // of each chunk's entries, among those picked
	parallel.For(len(starts)-1, func(i int) {
		count := 0
		for _, row := range keys[i*chunk : min(len(keys), (i+1)*chunk)] {
			count += int(uint32(^places[row]) >> 31)
		}
		starts[i+1] = count
	})
	for i := 1; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}
	indices, values := make([][]int32, len(shape)), hostmem.Aligned[S](starts[len(starts)-1])
	for n := range indices {
		indices[n] = hostmem.Aligned[int32](len(values))
	}
	parallel.Each(len(starts)-1, func() func(int) {
		room := make([]uint16, chunk) // which counts as far as a chunk is long
		return func(i int) {
			count := 0 // of the chunk's entries that are picked, which a branch would often mistake
			for k, row := range keys[i*chunk : min(len(keys), (i+1)*chunk)] {
				room[count] = uint16(k)
				count += int(uint32(^places[row]) >> 31)
			}
			for n, index := range from {
				src, dst := index[i*chunk:], indices[n][starts[i]:]
				for j, k := range room[:count] {
					dst[j] = src[k]
				}
			}
			src, dst, rows := own.Values()[i*chunk:], values[starts[i]:], indices[mode][starts[i]:]
			for j, k := range room[:count] {
				rows[j] = places[rows[j]]
				dst[j] = S(bulk.Rounded(scale * float64(src[k]) * scales[rows[j]]))
			}
		}
	})
	picked, err := tensor.NewSparse(shape, indices, values, own.Unlisted())
	if shared, ok := x.(*slab.Shared[T]); ok {
		return slab.ShareSome(shared, picked, mode, first, end, len(s.rows), err)
	}
	return picked, err
}
