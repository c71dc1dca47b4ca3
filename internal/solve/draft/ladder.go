// Package draft makes cheaper stand-ins for the data, on which a fit can come most of the way: a subset of the rows of
// a long mode, a compression of the other modes, and a copy in float32. A [Ladder] leads through them to the data itself.
//
// They depend on the data and the rank alone, so all starts share them, and a fit that is resumed makes them again.
package draft

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	seed = 0x6472616674
	// Below leastEntries, or leastFlops, a sweep takes less time than a change of level.
	leastEntries, leastFlops = 1 << 16, 4e6
	// A mode is long with so many rows for each component.
	longMode = 50
	// A fit that has taken more sweeps than this will need many to regain even the little that a fine compression has lost.
	slowFit = 40
	// Where a copy in float32 would take more bytes than this, memory counts for more than speed.
	largestCopy = 128 << 20
	// The same holds of a subset of the rows, beyond the first, with more entries than this.
	largestSubset = 8 << 20
)

// A Level is one way to approximate the data. The zero Level is the data itself.
type Level struct {
	Rows               int // of the long mode, or 0 for all; of sparse data only about
	Compressed, Single bool
}

// An End is why the work on a level ended.
type End int

// The ends.
const (
	Settled End = iota // it has no more to give
	Blurred            // its rounding is no longer far below what a sweep gains
	Reached            // the error seems low enough to stop
	Fitted             // the start is a fit already, which a subset or a compression would spoil
	Stopped            // by a limit, or by a failure that the data itself may not cause
)

// A Ladder has the levels of one problem. Several starts may climb it at once.
type Ladder[T tensor.Float] struct {
	// Brief is for a fit of too few sweeps to repay a compression.
	Brief bool

	be     backend.Backend[T]
	single ops.Runner[float32] // or nil
	spec   *problem.Spec
	data   *observed.Data
	x      tensor.Tensor[T]
	scale  float64 // to working units
	rank   int
	room   float64 // the bytes that the user's limit leaves
	piece  int
	shared bool // there are several starts

	mu       sync.Mutex
	probed   bool
	first    Level
	sample   *sample[T]      // until it has been used
	small    *compression[T] // or nil
	long     int             // the mode of which subsets are taken
	slice    float64         // the entries in each of its rows
	censuses map[bool]census // of its rows, by whether they are compressed
	copies   bool            // all of the data can be held in float32
	rungs    map[Level]rung
}

// A rung is the problem of a level, and the rows that it has.
type rung struct {
	spec   *problem.Spec
	subset subset
}

// New comes before the data is surveyed. It returns nil for a problem that has no drafts.
func New[T tensor.Float](be backend.Backend[T], spec *problem.Spec, memory float64, starts int) *Ladder[T] {
	if spec.Summed() || spec.Any(func(v problem.Variable) bool { return v.Fixed }) {
		return nil
	}
	t := &spec.Data[0]
	l := &Ladder[T]{
		be: be, spec: spec, data: t.Data, x: observed.Entries[T](t.Data), rank: slices.Max(spec.Ranks(t)),
		room: cmp.Or(memory, math.Inf(1)), piece: slab.Piece[T](memory), shared: starts > 1,
		censuses: map[bool]census{}, rungs: map[Level]rung{},
	}
	if l.data.Bytes > 4 {
		l.single = ops.Single(be)
	}
	if onDisk, ok := l.x.(*slab.Streamed[T]); ok && l.reducible() { // the survey's pass can take the sample too
		l.piece = min(l.piece, onDisk.Piece)
		if l.sample = l.newSample(); l.sample != nil {
			onDisk.Overhear(l.sample.take)
		}
	}
	return l
}

// reducible reports whether the model and the loss allow a stand-in of another shape.
func (l *Ladder[T]) reducible() bool {
	t := &l.spec.Data[0]
	return !t.HasCore() && t.Loss.Traits().Quadratic
}

// Pays takes the job of the data itself, once that has been surveyed. It reports whether the problem is large enough
// to gain, and has a level that would. Least squares has drafts with one G for all rows; a
// divergence has one with Newton's steps, if it takes the data in float32 too.
func (l *Ladder[T]) Pays(ctx context.Context, job ops.Job) bool {
	data := l.data
	single, loss := *data, l.spec.Data[0].Loss
	if single.Negligible = ops.Negligible[float32](); loss.Traits().Quadratic != (l.spec.Curvature == problem.Shared) || loss.Check(ctx, &single) != nil {
		return false
	}
	l.x, l.scale = observed.Entries[T](data), math.Ldexp(1, -data.Exponent)
	l.room -= job.Data + float64(max(1, job.Abreast))*(job.Host+2*job.Workspace)
	return data.Norm > 0 && data.Storage.Stored >= leastEntries && job.Flops >= leastFlops && (l.smallFactors() || l.thins())
}

// smallFactors reports whether they cost little to hand over, beside the data.
func (l *Ladder[T]) smallFactors() bool {
	return l.data.Rows()*float64(l.rank) <= 2*l.data.Storage.Stored
}

// loose reports whether a mode of some length allows subsets. A penalty would weigh more on fewer rows, and a row must be free to be scaled, and solved afterwards.
func (l *Ladder[T]) loose(mode, length int) bool {
	c := l.spec.Vars[mode].Constraint.Traits()
	return length >= longMode*l.rank && c.Ties == term.Entries && c.Scalable && !l.spec.Any(problem.Shrinking)
}

// thins reports whether it is sparse data that allows one, and has enough entries for the other modes' rows to do with a part.
// Every factor must be free to take any column, so that a component which the subset has missed can be swapped in.
func (l *Ladder[T]) thins() bool {
	data, length := l.data, slices.Max(l.data.Shape)
	long, others := slices.Index(data.Shape, length), data.Rows()-float64(length)
	return data.Storage.Sparse && data.Holes == 0 && l.reducible() && l.loose(long, length) && l.spec.TakesAnyColumns() &&
		2*others*float64(l.rank) <= data.Storage.Stored
}

// affords reports whether every process has so many bytes to spare, twice over.
func (l *Ladder[T]) affords(bytes float64) bool {
	short := []float64{0}
	if 2*bytes >= l.room || hostmem.Check(2*bytes) != nil {
		short[0] = 1
	}
	return slab.Together(l.x, short, nil) == nil && short[0] == 0
}

// First returns the level at which a fit begins. The first call looks at the data.
func (l *Ladder[T]) First() (_ Level, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.probed {
		return l.first, nil
	}
	shape, dense := l.data.Shape, l.data.Holes == 0 && !l.data.Storage.Sparse && l.reducible()
	if dense && !l.Brief {
		if l.small, err = l.compress(); err != nil {
			return Level{}, err
		} else if l.small != nil {
			shape = l.small.core.Shape()
		}
	}
	l.sample = nil
	l.probed, l.long = true, slices.Index(shape, slices.Max(shape))
	l.slice = slab.Size(shape) / float64(shape[l.long])
	l.copies = l.single != nil && l.smallFactors() && l.affords(l.copyBytes())
	l.first = Level{Compressed: l.small != nil, Single: l.single != nil}

	switch length := shape[l.long]; {
	case l.thins() && !l.Brief && l.affords(l.data.Storage.Held/2):
		l.first.Rows = length / 8 // which is too many to quadruple
	case dense && l.loose(l.long, length) && l.affords(slab.Size(shape)/4*float64(l.data.Bytes)):
		l.first.Rows = max(length/16, 4*l.rank)
	}
	l.first = l.possible(l.first)
	return l.first, nil
}

// copyBytes returns what this process would need for its data in float32, which is infinite if that is not to be had.
func (l *Ladder[T]) copyBytes() float64 {
	if _, onDisk := slab.Local(l.x).(*slab.Streamed[T]); onDisk || l.data.Storage.Held/2 > largestCopy {
		return math.Inf(1)
	}
	return l.data.Storage.Held / 2
}

// possible returns a level, or else the data itself.
func (l *Ladder[T]) possible(level Level) Level {
	if level.Rows == 0 && !level.Compressed && !l.copies {
		return Level{}
	}
	return level
}

// Has reports whether First has found room for what a level needs.
func (l *Ladder[T]) Has(level Level) bool {
	return (!level.Compressed || l.small != nil) && (level.Rows == 0 || l.first.Rows > 0)
}

// AllRows returns what is left of a level without its subset.
func (l *Ladder[T]) AllRows(level Level) Level {
	level.Rows = 0
	return l.possible(level)
}

// Next returns the level that follows one, which ended when the fit had taken so many sweeps.
func (l *Ladder[T]) Next(level Level, end End, sweeps int) Level {
	switch {
	case end == Stopped, end == Reached && l.data.Storage.Sparse: // each level of that has its entries sorted anew
		return Level{}
	case end == Fitted:
		level = Level{Single: level.Single}
	case end == Blurred && level.Single:
		level.Single = false
	case level.Rows > 0 && end == Settled && 16*level.Rows <= l.data.Shape[l.long] && 4*float64(level.Rows)*l.slice <= largestSubset:
		level.Rows *= 4
	case level.Rows > 0:
		return l.AllRows(level)
	case level.Compressed && level.Single && end == Settled && (l.small.rough || sweeps > slowFit):
		level.Compressed = false
	default:
		return Level{}
	}
	return l.possible(level)
}

// Run lends work the problem of a level, on a device of its precision, and its part of a given start. It calls size for the job.
func (l *Ladder[T]) Run(level Level, given tensor.Model, size func(*problem.Spec) ops.Job, work func(*problem.Spec, ops.Ops, tensor.Model) error) error {
	r, err := l.rung(level)
	if err != nil {
		return err
	} else if whole, ok := given.(*tensor.CP); ok && level.Rows > 0 {
		given = r.subset.of(whole, l.long)
	}
	job := size(r.spec)
	if job.Alone = level.Rows > 0 && !l.data.Storage.Sparse || level.Compressed; level.Single {
		err = l.single.Run(job, func(d ops.Device[float32]) error { return work(r.spec, d, given) })
	} else {
		err = l.be.Run(job, func(d ops.Device[T]) error { return work(r.spec, d, given) })
	}
	return slab.Together(l.x, []T{}, err)
}

// rung makes that of a level, unless another start has.
func (l *Ladder[T]) rung(level Level) (r rung, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r, made := l.rungs[level]; made {
		return r, nil
	}
	r.spec = &problem.Spec{Vars: slices.Clone(l.spec.Vars), Data: slices.Clone(l.spec.Data), Lean: l.spec.Lean, Curvature: l.spec.Curvature}
	if level.Rows > 0 {
		if r.subset, err = l.subset(level); err != nil {
			return r, err
		}
		r.spec.Vars[l.long].Rows = len(r.subset.rows)
	}
	if level.Single {
		r.spec.Data[0].Data, err = standIn[float32](l, level, r.subset)
	} else {
		r.spec.Data[0].Data, err = standIn[T](l, level, r.subset)
	}
	if err != nil {
		return r, err
	}
	if r.spec.Lean = r.spec.Lean && r.spec.LargeFactors(); l.shared {
		l.rungs[level] = r
	}
	return r, nil
}
