package draft

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// thin draws a subset of about so many rows of sparse data. It is sure to have any that holds much of what some slices
// of the other modes have, as a rare cell does of its marker genes, however light it is.
func (l *Ladder[T]) thin(count int) (subset, error) {
	squares, err := squaresBy(l.x, l.long, l.scale, 0, nil)
	if err != nil {
		return subset{}, err
	}
	held := make([]float64, len(squares)) // how many of those slices each has to itself, in shares of their squared norms
	for n := range l.data.Shape {
		if n == l.long {
			continue
		}
		inverses, err := squaresBy(l.x, n, l.scale, 0, nil)
		if err != nil {
			return subset{}, err
		}
		for i, square := range inverses {
			inverses[i] = 1 / max(square, 1e-300)
		}
		shares, err := squaresBy(l.x, l.long, l.scale, n, inverses)
		if err != nil {
			return subset{}, err
		}
		floats.Add(held, shares)
	}
	much := floats.Sum(held) / float64(count) // which at most count rows can have
	return bySquares(rand.New(rand.NewPCG(seed, 2)), squares, count, func(i int) bool { return held[i] >= much }), nil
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

// bySquares draws at most so many rows by their squared norms, besides those that are sure. A heavy row is
// always taken. The light ones are cut into runs that are heavy together, and one row of each is scaled to stand for it.
// A row's least misfit scales as its squared norm does, so the subset's is the data's on average, whatever the other
// factors are, and a component that is spread over many light rows keeps its weight.
func bySquares(rng *rand.Rand, squares []float64, count int, sure func(row int) bool) (s subset) {
	heavy, total, scales := heavyFrom(squares, count), floats.Sum(squares), make([]float64, len(squares))
	drawn, run := 0, 0.0
	for i, square := range squares {
		if square > 0 && (square >= heavy || sure(i)) {
			scales[i] = 1
		} else if run += square; rng.Float64()*run < square {
			drawn = i
		}
		if run > 0 && (run >= heavy || i == len(squares)-1) {
			scales[drawn], s.omitted, run = math.Sqrt(run)/math.Sqrt(squares[drawn]), s.omitted+(run-squares[drawn])/total, 0
		}
	}
	for i, scale := range scales {
		if scale > 0 {
			s.rows, s.scales = append(s.rows, i), append(s.scales, scale)
		}
	}
	return s
}

// heavyFrom returns the τ at which Σ min(1, square/τ) comes up to a count, or 0 if that takes every row that is not empty.
func heavyFrom(squares []float64, count int) float64 {
	for tau, known := math.Inf(1), -1; ; {
		heavy, rest := 0, 0.0
		for _, square := range squares {
			if square >= tau {
				heavy++
			} else {
				rest += square
			}
		}
		if heavy <= known || heavy >= count {
			return tau
		}
		tau, known = rest/float64(count-heavy), heavy
	}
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
