package spread

import (
	"github.com/ntf-gpu/ntf/internal/array/bucket"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/team"
)

// deal divides a tensor of whose entries each process has some, and sends each entry to
// its box. They arrive in the order of the ranks, so a sorted file's need no sorting.
func deal(t *team.Team, shape []int, total int, indices [][]int32, values *[]float64) (*division, error) {
	all, err := team.Gather(t, draw(indices, total, t.Size), nil)
	if err != nil {
		return nil, err
	}
	drawn := make(sample, len(shape))
	for _, theirs := range all {
		for n, index := range theirs {
			drawn[n] = append(drawn[n], index...)
		}
	}
	d := divideEntries(shape, t.Size, total, drawn)
	byOwner := bucket.New(d.owners(indices), 0, t.Size)
	// One array at a time, so that little is held twice.
	*values, err = send(t, *values, byOwner)
	for n := 0; n < len(indices) && err == nil; n++ {
		indices[n], err = send(t, indices[n], byOwner)
	}
	return d, err
}

// owners returns the rank of each entry.
func (d *division) owners(indices [][]int32) []int32 {
	ranks := hostmem.Aligned[int32](len(indices[0]))
	for n, count := range d.parts {
		for k := 0; count > 1 && k < len(ranks); k++ {
			ranks[k] = ranks[k]*int32(count) + int32(d.part(n, indices[n][k]))
		}
	}
	return ranks
}

func send[V int32 | float64](t *team.Team, v []V, byOwner *bucket.Sort) ([]V, error) {
	grouped := hostmem.Aligned[V](len(v))
	byOwner.Deal(func(first int, places []int) { bucket.Move(grouped, v[first:], places) })
	return team.Exchange(t, grouped, byOwner.Starts)
}
