package slab

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"
	"unsafe"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor"
)

// Streamed is a dense tensor that stays in its source.
type Streamed[T tensor.Float] struct {
	tensor.Tensor[T] // nil: it lends the method that admits a type to that interface
	Source           Source[T]
	// Piece is how many entries a scan reads at a time.
	Piece int
	// Transient says that the entries are made as they are read, from far less, and should not be kept.
	Transient bool

	mu      sync.Mutex
	scanned bool
	hearer  func(Box, *tensor.Dense[T])
	summary tensor.Summary
	holes   [][]int // in each slice of each mode
}

// Stream returns a tensor whose scans keep within so many bytes.
func Stream[T tensor.Float](s Source[T], memory float64) *Streamed[T] {
	return &Streamed[T]{Source: s, Piece: Piece[T](memory)}
}

// TooLarge reports whether a tensor of so many bytes should stay on disk, until the fit decides.
// That may need two more copies of it and partial products or, under a limit other than 0,
// nearly all of that for its factors.
func TooLarge(bytes, memory float64) bool {
	return hostmem.Check(4*bytes) != nil || memory > 0 && 16*bytes > memory
}

// Piece returns how many entries to handle at a time within so many bytes, or with no limit for 0.
func Piece[T tensor.Float](memory float64) int {
	const most = 16 << 20
	if memory == 0 {
		memory = math.Inf(1)
	}
	return max(1, int(min(most, memory/8))/int(unsafe.Sizeof(T(0))))
}

// Overhear has the scan, if that is yet to come, show each box to visit too.
func (x *Streamed[T]) Overhear(visit func(Box, *tensor.Dense[T])) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.scanned {
		x.hearer = visit
	}
}

// Shape is that of tensor.Tensor.
func (x *Streamed[T]) Shape() []int { return x.Source.Shape() }

// Load reads all of it into memory.
func (x *Streamed[T]) Load(ctx context.Context) (*tensor.Dense[T], error) {
	dense, err := tensor.NewDense[T](x.Shape(), nil)
	if err != nil {
		return nil, err
	}
	if !slices.IsSorted(x.Source.Order()) {
		return dense, x.Source.Read(dense.Data(), All(x.Shape()))
	}
	for first := 0; first < len(dense.Data()) && err == nil; first += x.Piece {
		if err = ctx.Err(); err == nil {
			err = ReadFlat(x.Source, dense.Data()[first:min(first+x.Piece, len(dense.Data()))], first)
		}
	}
	return dense, err
}

// A Batch is the entries of some boxes, one after another.
type Batch[T tensor.Float] struct {
	Boxes   []Box
	Entries []T
}

// All yields each box with its entries.
func (b Batch[T]) All(yield func(Box, *tensor.Dense[T]) bool) {
	rest := b.Entries
	for _, box := range b.Boxes {
		entries, _ := tensor.NewDense(box.Shape(), rest[:box.Size()])
		if rest = rest[box.Size():]; !yield(box, entries) {
			return
		}
	}
}

// position returns the index of entry k.
func (b Batch[T]) position(k int) []int {
	for ; k >= b.Boxes[0].Size(); b.Boxes = b.Boxes[1:] {
		k -= b.Boxes[0].Size()
	}
	return b.Boxes[0].Point(k)
}

// chunk entries are summed at a time, as in package tensor: a file in C order then has the
// summary, to the bit, that it would have in memory.
const chunk = 1 << 16

// Each passes every entry to visit, in the order in which the batches are stored.
func (x *Streamed[T]) Each(ctx context.Context, visit func(Batch[T])) error {
	shape, order := x.Shape(), x.Source.Order()
	stored, size, step := make([]int, len(shape)), All(shape).Size(), max(1, x.Piece/chunk)*chunk
	for i, n := range order {
		stored[i] = shape[n]
	}
	buffer := hostmem.Aligned[T](min(size, step))
	for first := 0; first < size; first += step {
		batch := Batch[T]{Entries: buffer[:0]}
		for s := range Flat(stored, first, min(size, first+step)) {
			b, done := All(shape), len(batch.Entries)
			for i, n := range order {
				b.Lo[n], b.Hi[n] = s.Lo[i], s.Hi[i]
			}
			batch.Boxes, batch.Entries = append(batch.Boxes, b), buffer[:done+b.Size()]
			if err := cmp.Or(ctx.Err(), x.Source.Read(batch.Entries[done:], b)); err != nil {
				return err
			}
		}
		visit(batch)
	}
	return nil
}

// summarise adds a batch to the total, and reports whether it has holes.
func (b Batch[T]) summarise(total *Total) (holes bool) {
	chunks := slices.Collect(slices.Chunk(b.Entries, chunk))
	summaries := make([]tensor.Summary, len(chunks))
	parallel.For(len(chunks), func(i int) {
		flat, _ := tensor.NewDense([]int{len(chunks[i])}, chunks[i])
		summaries[i] = flat.Summary()
	})
	for i, s := range summaries {
		total.Add(s, float64(len(chunks[i])), func(at []int) []int { return b.position(i*chunk + at[0]) })
		holes = holes || s.Missing > 0
	}
	return holes
}

// Scan reads the entries once, for Summary and Observed. Those two scan if need
// be, but cannot be cancelled, and are empty if reading fails.
func (x *Streamed[T]) Scan(ctx context.Context) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.scanned {
		return nil
	}
	hearer := x.hearer
	x.hearer = nil
	var total Total
	var holes [][]int
	err := x.Each(ctx, func(batch Batch[T]) {
		for box, entries := range batch.All {
			if hearer != nil {
				hearer(box, entries)
			}
		}
		if !batch.summarise(&total) {
			return
		}
		for b, piece := range batch.All {
			for n, counts := range piece.Observed() {
				if n == len(holes) {
					holes = append(holes, make([]int, x.Shape()[n]))
				}
				for i, count := range counts {
					holes[n][b.Lo[n]+i] += b.Size()/len(counts) - count
				}
			}
		}
	})
	if judge, ok := x.Source.(interface{ Judge(tensor.Summary) error }); ok && err == nil {
		err = judge.Judge(total.Summary)
	}
	if err == nil {
		x.scanned, x.summary, x.holes = true, total.Summary, holes
	}
	return err
}

// Summary is that of tensor.Tensor.
func (x *Streamed[T]) Summary() tensor.Summary {
	if x.Scan(context.Background()) != nil {
		return tensor.Summary{}
	}
	return x.summary
}

// Observed is that of tensor.Tensor.
func (x *Streamed[T]) Observed() (counts [][]int) {
	if x.Scan(context.Background()) != nil {
		return nil
	}
	shape := x.Shape()
	for n, length := range shape {
		counts = append(counts, slices.Repeat([]int{All(shape).Size() / length}, length))
		for i := 0; x.holes != nil && i < length; i++ {
			counts[n][i] -= x.holes[n][i]
		}
	}
	return counts
}

// A Total is the summary of the pieces of a tensor that have been added to it.
type Total struct {
	tensor.Summary
	ranged bool // some entry has been finite
}

// Add takes in a piece of so many entries, given what turns its indices into the tensor's.
func (t *Total) Add(s tensor.Summary, size float64, locate func([]int) []int) {
	if finite := s.Nonzero > 0 || s.Missing < math.MaxInt && float64(s.Missing)+float64(s.Infinite) < size; finite && t.ranged {
		t.Min, t.Max = min(t.Min, s.Min), max(t.Max, s.Max)
	} else if finite {
		t.Min, t.Max, t.ranged = s.Min, s.Max, true
	}
	t.Sum, t.Norm = t.Sum+s.Sum, math.Hypot(t.Norm, s.Norm)
	t.Missing += min(s.Missing, math.MaxInt-t.Missing)
	t.Nonzero, t.Negative, t.Infinite = t.Nonzero+s.Nonzero, t.Negative+s.Negative, t.Infinite+s.Infinite
	t.FirstNegative = earlier(t.FirstNegative, s.FirstNegative, locate)
	t.FirstInfinite = earlier(t.FirstInfinite, s.FirstInfinite, locate)
}

func earlier(known, found []int, locate func([]int) []int) []int {
	if found == nil {
		return known
	} else if found = locate(found); known != nil && slices.Compare(known, found) < 0 {
		return known
	}
	return found
}
