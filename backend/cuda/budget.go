//go:build cuda

package cuda

import (
	"cmp"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// The device is a stream.Card: it tells the plans what its allocations will take.

// Cards are reported to give an allocation of over half a page whole pages, and to pack the others.
const pageBytes = 2 << 20

func (d *device[T]) Card() stream.Card { return d }

// Free leaves a margin for what no plan counts: the pages in which small allocations are packed, and the driver's own needs.
func (d *device[T]) Free() float64 {
	free := min(d.freeBytes(), cmp.Or(d.share, math.Inf(1)))
	if d.err != nil { // which the first Fetch will report
		return math.Inf(1)
	}
	d.margin = max(d.margin, free/32)
	return free * 31 / 32
}

// solverBytes of scratch memory are shared out among the threads of LeastSquares, or the blocks of ProjectColumns.
// No plan knows of them, so they come out of the margin: a quarter of it, which rounding at most doubles.
func (d *device[T]) solverBytes() int {
	const most = 64 << 20
	if d.margin == 0 { // as on the solver's device of several cards, which loads nothing
		d.Free()
	}
	return min(most, max(d.scratch.bytes, int(cmp.Or(d.margin/4, most))))
}

func (*device[T]) Rounded(bytes float64) float64 {
	if bytes <= pageBytes/2 {
		return bytes
	}
	return math.Ceil(bytes/pageBytes) * pageBytes
}

// Waste is less than a page for each, and less than its own size.
func (*device[T]) Waste(bytes, count float64) float64 {
	if bytes <= pageBytes/2 {
		return 0
	}
	return min(bytes, count*pageBytes)
}

func (d *device[T]) Padded(rows, cols float64) float64 {
	return min(rows, cols) * math.Ceil(max(rows, cols)*float64(d.width)/lineBytes) * lineBytes
}

// Scratch is the parts of split sums or, before them, a piece on its way up.
func (d *device[T]) Scratch(entries float64, rank int) float64 {
	parts := float64(rank) * (min(entries/leastSpan, float64(2*d.fill()*threads)) + entries/longestSum)
	return d.Rounded(float64(d.width) * max(2*parts, min(entries, pieceEntries)))
}

func (d *device[T]) Refuse(need, have float64) error { return noRoom(need, have) }

// ListsNeed is that of stream.Machine.
func (d *device[T]) ListsNeed(l stream.Listing) (onCard, onHost float64) {
	for _, rows := range l.Shape[:l.Kept] {
		for _, bytes := range d.viewArrays(l, rows, l.Entries) {
			onCard += d.Rounded(float64(bytes))
		}
		onHost += float64(8 * rows)
	}
	if l.Kept > 0 { // the rows and the scaled values, on their way up
		onHost += float64(l.Entries * (4 + d.width))
	}
	if landing := float64(d.landingBytes(l)); l.Slab > 0 { // likewise, and the lanes
		onCard, onHost = onCard+2*d.Rounded(landing), onHost+landing+listLanes*(landing+float64(returning(l)*d.width))
	}
	tallies, slope := float64(8*sparse.Tallies*d.comparingBlocks(l.Largest())), d.Rounded(float64(l.Largest()*d.width))
	return onCard + tallies + float64(l.Slopes)*slope + d.Rounded(float64(d.segmentBytes(l))), onHost
}

// viewArrays returns the most bytes of each array of a view.
func (d *device[T]) viewArrays(l stream.Listing, rows, entries int) []int {
	return slices.Concat(
		slices.Repeat([]int{4 * entries}, len(l.Shape)),
		slices.Repeat([]int{d.width * entries}, 1+flag(l.Holes)+flag(l.Weighted)),
		[]int{8 * (rows + entries/shortestSegment + 1), 8 * (rows + 1)})
}

// landingBytes hold a view that is shown. One that has a slope has neither weights nor working values.
func (d *device[T]) landingBytes(l stream.Listing) (bytes int) {
	rows, entries := l.SlabSize()
	l.Holes = l.Holes || !l.Weighted
	for _, array := range d.viewArrays(l, rows, entries) {
		bytes += roundUp(array, lineBytes)
	}
	return bytes
}

// segmentBytes bound the sums of segments in one launch. They hold those of the longest row, and
// a factor or a slab of rows, which is what the products of a sparse fit need of scratch memory.
func (d *device[T]) segmentBytes(l stream.Listing) int {
	segments, width := float64(slices.Max(l.Shape)+l.Largest()/shortestSegment), float64(l.Width*d.width)
	return int(max(min(segments*width, ops.SlabBudget), segments*float64(l.Rank*d.width), min(segments, math.Sqrt(float64(l.Largest()))+2)*width))
}
