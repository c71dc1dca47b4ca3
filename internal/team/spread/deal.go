package spread

import (
	"math/bits"
	"slices"
	"sort"

	"github.com/ntf-gpu/ntf/internal/array/bucket"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/team"
)

// sample entries of a sparse tensor share it out to within a percent or so.
const sample = 1 << 14

// A division cuts one mode of a tensor into a slab for each rank. Some may have no slices.
type division struct {
	shape  []int
	mode   int
	bounds []int // where each slab begins, and then the mode's length
}

// newDivision gives the slabs equal numbers of slices or, if any were drawn, of those indices.
func newDivision(shape []int, mode, size int, drawn []int32) *division {
	d := &division{shape: shape, mode: mode}
	slices.Sort(drawn)
	for rank := range size + 1 {
		if d.bounds = append(d.bounds, (rank*shape[mode]+size-1)/size); len(drawn) > 0 && rank%size != 0 {
			d.bounds[rank] = int(drawn[rank*len(drawn)/size])
		}
	}
	return d
}

// slab returns a rank's slices. One that is idle gets a slice all the same, which does not count.
func (d *division) slab(rank int) (lo, hi int, idle bool) {
	lo, hi = min(d.bounds[rank], d.shape[d.mode]-1), d.bounds[rank+1]
	return lo, max(hi, lo+1), d.bounds[rank] == hi
}

func longest(shape []int) int { return slices.Index(shape, slices.Max(shape)) }

// draw returns an index's part of a sample of so many entries.
func draw(index []int32, total int) (drawn []int32) {
	oneIn := uint64(max(1, total/sample))
	for k, i := range index {
		if lot, _ := bits.Mul64(checkpoint.Mix(uint64(k)), oneIn); lot == 0 {
			drawn = append(drawn, i)
		}
	}
	return drawn
}

// deal divides a tensor of whose entries each process has some, and sends each entry to
// its slab. They arrive in the order of the ranks, so a sorted file's need no sorting.
func deal(t *team.Team, shape []int, total int, indices [][]int32, values *[]float64) (*division, error) {
	mode := longest(shape)
	drawn, err := team.Gather(t, draw(indices[mode], total), nil)
	if err != nil {
		return nil, err
	}
	d := newDivision(shape, mode, t.Size, slices.Concat(drawn...))
	owners := hostmem.Aligned[int32](len(*values))
	for k, i := range indices[mode] {
		owner := sort.SearchInts(d.bounds[1:], int(i)+1)
		owners[k], indices[mode][k] = int32(owner), i-int32(d.bounds[owner])
	}
	// One array at a time, so that little is held twice.
	byOwner := bucket.New(owners, 0, t.Size)
	*values, err = send(t, *values, byOwner)
	for n := 0; n < len(indices) && err == nil; n++ {
		indices[n], err = send(t, indices[n], byOwner)
	}
	return d, err
}

func send[V int32 | float64](t *team.Team, v []V, byOwner *bucket.Sort) ([]V, error) {
	grouped := hostmem.Aligned[V](len(v))
	byOwner.Deal(func(first int, places []int) { bucket.Move(grouped, v[first:], places) })
	return team.Exchange(t, grouped, byOwner.Starts)
}
