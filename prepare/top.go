package prepare

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
)

// top keeps the slices of a mode that have the greatest dispersion, in their order. Of equals it takes the first.
type top struct {
	mode, most int
	Kept       []int `json:"kept"`
}

func newTop(numbers []int) step {
	if len(numbers) != 2 || numbers[1] < 1 {
		return nil
	}
	return &top{mode: numbers[0], most: numbers[1]}
}

func (t *top) run(d *data) error {
	switch {
	case t.mode == d.samples: // every new sample is wanted
		return nil
	case !d.learning:
		return d.keep(t.mode, t.Kept)
	case len(d.ignored[t.mode]) > 0:
		return fmt.Errorf("it chooses among the indices of mode %d, so `Exclude` cannot name those too; leave them out with `Drop`", t.mode)
	}
	all, err := d.measure(t.mode)
	if err != nil {
		return err
	}
	ranked := slab.Others(nil, len(all))
	slices.SortStableFunc(ranked, func(i, j int) int { return cmp.Compare(all[j].dispersion(), all[i].dispersion()) })
	t.Kept = slices.Sorted(slices.Values(ranked[:min(t.most, len(all))]))
	return d.keep(t.mode, t.Kept)
}

func (t *top) check(shape []int) error {
	if len(t.Kept) != min(t.most, shape[t.mode]) || !ascendWithin(t.Kept, shape[t.mode]) {
		return errors.New("its indices do not suit the data")
	}
	shape[t.mode] = len(t.Kept)
	return nil
}

func (*top) rescales(int) bool { return false }

func ascendWithin(indices []int, length int) bool {
	last := -1
	for _, i := range indices {
		if i <= last {
			return false
		}
		last = i
	}
	return last < length
}
