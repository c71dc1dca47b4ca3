package draft

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A mode shorter than leastLength is not worth compressing.
	leastLength = 16
	// A basis may leave this share of the squared norm of a tensor, or of a matrix.
	tensorTail, matrixTail = 0.1, 0.01
	// Within that, it should leave this share of what a model of the rank must leave.
	negligible = 0.04
)

// A compression is the data times a basis along some modes, in working units.
type compression[T tensor.Float] struct {
	core  *tensor.Dense[T]
	bases []*mat.Dense // nil for a mode that is left whole
	rough bool         // it has lost more than noise
	lost  float64      // the share of the squared norm that the core lacks
}

// compress returns nil for data that does not allow it.
func (l *Ladder[T]) compress() (*compression[T], error) {
	found, err := l.probe()
	if found == nil || err != nil {
		return nil, err
	}
	widths, rough := l.widths(found)
	c, shape := &compression[T]{bases: make([]*mat.Dense, len(found)), rough: rough}, slices.Clone(l.data.Shape)
	noise, rest := 0.0, l.resolution() // the shares that it should lose; the modes' noise is one and the same
	for n, k := range widths {
		if k == 0 {
			continue
		}
		b, length := found[n], float64(shape[n])
		share := b.tail(k) * b.square * l.data.Size / length / (l.data.Norm * l.data.Norm)
		if c.bases[n], shape[n] = mat.DenseCopyOf(b.vectors.Slice(0, shape[n], 0, k)), k; b.flatFrom(k) {
			noise = max(noise, share*length/(length-float64(k)))
		} else {
			rest += 1.5 * share
		}
	}
	if 3*slab.Size(shape) > l.data.Size || !l.affords(3*8*slab.Size(shape)) {
		return nil, nil
	}
	if c.core, err = l.multiply(c.bases, shape); err != nil {
		return nil, err
	}
	// More is lost than expected if the fibres missed a component that lives in a few slices.
	if c.lost = 1 - math.Pow(c.core.Summary().Norm/l.data.Norm, 2); c.lost > 1.25*(noise+rest) {
		return nil, nil
	}
	return c, nil
}

// resolution is the least share of the squared norm that can be told from none.
func (l *Ladder[T]) resolution() float64 { return max(1e-12, 16*l.data.Epsilon) }

// probe finds a basis for each mode that could be compressed, and returns nil if there is none.
func (l *Ladder[T]) probe() ([]basis, error) {
	s, order := l.sample, len(l.data.Shape)
	if s == nil {
		s = l.newSample()
	}
	if s == nil {
		return nil, nil
	} else if err := s.complete(l); err != nil {
		return nil, err
	}
	found, errs := make([]basis, order), make([]error, order)
	parallel.For(order, func(n int) {
		if fibres, width := s.fibres[n], s.widths[n]; fibres != nil {
			job := ops.Job{Flops: float64(8 * len(fibres.Data()) * width), Alone: true, Abreast: order - 1, Uses: []ops.Use{{Order: 2, Rank: width}}}
			errs[n] = l.be.Run(job, func(d ops.Device[T]) (err error) {
				found[n], err = newBasis(d, fibres, width, max(2*width, fibres.Shape()[0]/4))
				return err
			})
		}
	})
	return found, slab.Together(l.x, []T{}, cmp.Or(errs...))
}

// widths returns how many vectors of each basis to keep, or 0 to leave the mode whole. Modes that lose next to nothing
// come first. The others are taken too if that leaves the core large, and the compression is then rough.
func (l *Ladder[T]) widths(found []basis) (widths []int, rough bool) {
	enough, limit := l.resolution(), map[bool]float64{true: matrixTail, false: tensorTail}[len(found) == 2]
	for _, b := range found {
		if b.tails != nil {
			enough = max(enough, negligible*b.tail(l.rank))
		}
	}
	fine, coarse, kept := make([]int, len(found)), make([]int, len(found)), 1.0
	for n, b := range found {
		if len(b.tails) < 2 {
			continue
		}
		length, most := l.data.Shape[n], len(b.tails)-1
		k := slices.IndexFunc(b.tails, func(tail float64) bool { return tail <= enough })
		if few := l.rank + 2; (k < 0 || few < k) && b.flatFrom(few) {
			k = few
		}
		if k > 0 && 2*k <= length && b.tail(k) <= limit {
			fine[n], coarse[n], kept = k, k, kept*float64(k)/float64(length)
		} else if 2*most <= length && b.tail(most) <= limit {
			coarse[n], rough = most, true
		}
	}
	if !rough || kept < 0.125 {
		return fine, false
	}
	return coarse, true
}

// multiply forms the core, of some shape, in one pass.
func (l *Ladder[T]) multiply(bases []*mat.Dense, shape []int) (*tensor.Dense[T], error) {
	core, err := tensor.NewDense[T](shape, nil)
	if err != nil {
		return nil, err
	}
	along := -1 // a slab of a long mode that stays whole has a part of the core to itself
	if n := slices.Index(l.data.Shape, slices.Max(l.data.Shape)); bases[n] == nil {
		along = n
	}
	var uses []ops.Use
	for n, u := range bases {
		if u != nil {
			uses = append(uses, ops.Use{Order: len(shape), Rank: shape[n], Tucker: true})
		}
	}
	var term []float64
	err = slab.Each(l.x, along, l.piece, func(b slab.Box, part *tensor.Dense[T]) error {
		place := slab.Box{Lo: slices.Clone(b.Lo), Hi: slices.Clone(b.Hi)}
		for n, u := range bases {
			if u != nil {
				place.Lo[n], place.Hi[n] = 0, shape[n]
			}
		}
		if cap(term) < place.Size() {
			term = hostmem.Aligned[float64](place.Size())
		}
		term = term[:place.Size()]
		err := l.be.Run(ops.Job{Flops: 2 * float64(b.Size()*l.rank), Alone: true, Uses: uses}, func(d ops.Device[T]) error {
			return d.Download(term, times(d, d.Hold(part), b, bases).Matrix)
		})
		runs := place.Runs(shape)
		for k := range len(term) / runs.Length {
			dst := core.Data()[runs.Start(k):]
			for i, v := range term[k*runs.Length:][:runs.Length] {
				dst[i] += T(l.scale * v)
			}
		}
		return err
	})
	return core, slab.Together(l.x, core.Data(), err)
}

// times multiplies a box of the data by its rows of each basis, the narrowest for its length first.
func times(d ops.Ops, c ops.Core, b slab.Box, bases []*mat.Dense) ops.Core {
	var modes []int
	for n, u := range bases {
		if u != nil {
			modes = append(modes, n)
		}
	}
	kept := func(n int) float64 { return float64(bases[n].RawMatrix().Cols) / float64(c.Shape[n]) }
	slices.SortStableFunc(modes, func(m, n int) int { return cmp.Compare(kept(m), kept(n)) })
	for _, n := range modes {
		shape, width := slices.Clone(c.Shape), bases[n].RawMatrix().Cols
		u := d.NewMatrix(shape[n], width)
		d.Upload(u, factor.Entries(bases[n])[b.Lo[n]*width:b.Hi[n]*width])
		shape[n] = width
		next := ops.Core{Matrix: d.NewMatrix(ops.Product(shape), 1), Shape: shape}
		d.TimesMatrix(next, c, u, n)
		c = next
	}
	return c
}
