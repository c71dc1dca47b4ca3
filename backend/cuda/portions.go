//go:build cuda

package cuda

// A card that drives a display stops any launch after about two seconds. These limits keep one to a fraction of
// that, by estimate, on a consumer's card, whose multiprocessors do two multiply-adds in float64 a cycle.
type limits struct {
	work int // the multiply-adds of a launch, for each multiprocessor
	run  int // the steps of one thread, where each waits for memory
}

func newLimits(width int) limits {
	if width == 4 {
		return limits{1 << 32, 1 << 20}
	}
	return limits{1 << 30, 1 << 20}
}

// portions share out a kernel's items among launches with the same grid.
type portions struct{ items, each, blocks int }

// portions is for items of so many multiply-adds. It does not cut up so few as only just fill the card.
func (p planner) portions(items, work int) portions {
	most := max(p.limit.work*p.processors/max(1, work), min(p.fill(), p.maxBlocks))
	each := tiles(items, max(1, tiles(items, most)))
	return portions{items, max(1, each), min(each, p.maxBlocks)}
}

// summing is the same for a kernel whose blocks each write their part of a sum.
func (p planner) summing(items, work int) portions {
	q := p.portions(items, work)
	q.blocks = min(q.blocks, 4*p.fill())
	return q
}

// parts returns the blocks of all the launches.
func (q portions) parts() int { return tiles(q.items, q.each) * q.blocks }

// launchPortions is for a kernel whose last field is a Portion. The others lie in d.fields.
func (d *device[T]) launchPortions(kernel string, q portions, fields []int) {
	for first := 0; first < q.items; first += q.each {
		d.launchFields(kernel, q.blocks, len(append(fields, first, min(first+q.each, q.items), first/q.each*q.blocks)))
	}
}

// launchThreads is launchPortions for so many threads, each of which has so many multiply-adds.
func (d *device[T]) launchThreads(kernel string, count, work int, fields []int) {
	d.launchPortions(kernel, d.portions(tiles(count, threads), threads*work*loadCost), fields)
}

// A multiply-add whose operands are not reused from a tile costs as much as so many that are.
const loadCost = 8
