// Package isotonic moves a sequence to the nearest nonnegative one that rises, falls, or first rises and then falls.
// It pools adjacent violators, which is exact and takes linear time; for the last shape it does so for every prefix
// and every suffix at once, after Stout, "Unimodal regression via prefix isotonic regression" (2008).
package isotonic

// A Shape is what a sequence may do.
type Shape int

// The shapes.
const (
	Unimodal Shape = iota
	Increasing
	Decreasing
)

// Room is how many numbers Project needs to work in, for each entry.
const Room = 2 * pool

// A pool is a run of equal values, the last of some prefix's best fit. Its fields are these numbers.
const (
	mean = iota
	weight
	misfit // of the prefix
	length
	pool
)

// Project minimises Σ wᵢ(aᵢ − vᵢ)² in place. Weights are least at least; nil ones are all alike.
func Project[T float32 | float64](shape Shape, v, weights []T, least float64, room []float64) {
	n := len(v)
	up := side[T]{v, weights, least, 0, 1, room[:pool*n]}
	down := side[T]{v, weights, least, n - 1, -1, room[pool*n:][:pool*n]}
	rising := n
	switch shape {
	case Increasing:
		up.fitPrefixes()
	case Decreasing:
		down.fitPrefixes()
		rising = 0
	case Unimodal:
		up.fitPrefixes()
		down.fitPrefixes()
		for k := range n {
			if up.misfit(k)+down.misfit(n-k) < up.misfit(rising)+down.misfit(n-rising) {
				rising = k
			}
		}
	}
	up.write(rising)
	down.write(n - rising)
}

// A side is the sequence as read from one end, and the pool that ends at each of its entries.
type side[T float32 | float64] struct {
	v, weights  []T
	least       float64
	first, step int
	pools       []float64
}

func (s side[T]) fitPrefixes() {
	for k := range s.v {
		i, w, spread, count := s.first+k*s.step, 1.0, 0.0, 1
		if s.weights != nil {
			w = max(s.least, float64(s.weights[i]))
		}
		level := float64(s.v[i])
		for count <= k && s.pools[pool*(k-count)+mean] >= level {
			p := s.pools[pool*(k-count):][:pool]
			gap, share := p[mean]-level, p[weight]/(p[weight]+w)
			spread += s.misfit(k-count+1) - s.misfit(k-count+1-int(p[length])) - clipped(p[mean], p[weight]) + w*share*gap*gap
			level, w, count = level+share*gap, w+p[weight], count+int(p[length])
		}
		p := s.pools[pool*k:][:pool]
		p[mean], p[weight], p[misfit], p[length] = level, w, s.misfit(k+1-count)+spread+clipped(level, w), float64(count)
	}
}

// clipped returns what raising a pool to zero adds to the misfit.
func clipped(level, w float64) float64 {
	if level < 0 {
		return w * level * level
	}
	return 0
}

// misfit returns that of the first so many entries.
func (s side[T]) misfit(count int) float64 {
	if count == 0 {
		return 0
	}
	return s.pools[pool*(count-1)+misfit]
}

// write replaces the first so many entries by their best fit.
func (s side[T]) write(count int) {
	for count > 0 {
		p := s.pools[pool*(count-1):][:pool]
		for range int(p[length]) {
			count--
			s.v[s.first+count*s.step] = T(max(0, p[mean]))
		}
	}
}
