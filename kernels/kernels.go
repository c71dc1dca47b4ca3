// Package kernels holds the innermost loops of the CPU backend: generated
// assembly for each instruction set, and a twin in plain Go. It serves the
// backends and is not meant to be imported by other modules.
//
// Every kernel runs its vectors along the rows of its matrices. The backend
// stores a factor transposed, R×I, so that this is the long side and no lanes
// are spent on padding the rank. Only for sparse data does it keep an I×R table.
package kernels

//go:generate go run -C _gen . -out ../micro_amd64.s -stubs ../micro_amd64.go -pkg kernels
//go:generate go run -C _gen ./neon

// Float is a working precision.
type Float interface{ float32 | float64 }

// Set is the kernels of one tier. Unless a method says otherwise, an output
// overlaps no input. Nothing outside the given matrices is read or written.
type Set[T Float] interface {
	// Outer sets C to AB, as a sum of outer products. It streams B once.
	Outer(c, a, b Matrix[T], flags Flags)
	// Inner adds ABᵀ to C, as inner products. It streams B once.
	Inner(c, a, b Matrix[T])

	// HALS sets each row of a in turn, a tile of TileWidth columns, to
	//
	//	aⱼ = shrink(sⱼ mⱼ + Σₖ hⱼₖ aₖ, loⱼ, hiⱼ)
	//
	// kept between least and most. Row j of table is sⱼ, loⱼ, hiⱼ, hⱼ₀, hⱼ₁, …;
	// a and m share a stride.
	HALS(a, m Matrix[T], table []T, least, most float64)
	// TileWidth is a power of two.
	TileWidth() int

	// Combine sets dst, which may be a or b, to shrink(αa + βb, lo, hi).
	//
	// shrink(v, lo, hi) = v − min(max(v, lo), hi) is the identity for (0, 0),
	// max(0, v − t) for (−∞, t) and the soft threshold for (−t, t).
	Combine(dst, a, b []T, alpha, beta, lo, hi float64)
	// Clamp keeps each entry between least and most.
	Clamp(v []T, least, most float64)
	// Fill sets dst, which may be b, to αa + β, or to b where a is NaN.
	Fill(dst, a, b []T, alpha, beta float64)
	// Deduct subtracts a∘b from dst.
	Deduct(dst, a, b []T)

	// The next four are for nonnegative numbers. dst may be a or b.

	// Divide sets dst to αa/max(b, least), or to 0 where a is NaN.
	Divide(dst, a, b []T, alpha, least float64)
	// Share sets dst to max(0, α·max(ab, min(floor, steep·b)) − cut).
	Share(dst, a, b []T, alpha, floor, steep, cut float64)
	// Stretch sets dst to a(pa + qb)/max(qa + pb, least).
	Stretch(dst, a, b []T, p, q, least float64)
	// Log takes the logarithm of each entry; of 0 or a denormal, a finite number.
	Log(v []T)
	// Exp takes the exponential of each entry, which must be a normal number.
	Exp(v []T)

	// Dot returns Σ aᵢbᵢ. Only short runs are summed in precision T.
	Dot(a, b []T) float64
	// SumAbs returns Σ |aᵢ|, likewise.
	SumAbs(a []T) float64

	// The next three pick rows of tables, by at least one index and without a bounds
	// check. A table's Cols is its Stride, and a multiple of Lanes.

	// Gather adds Σₖ weights[k]·table[index[k]] to dst.
	Gather(dst []T, table Matrix[T], index []int32, weights []T)
	// Dots adds ⟨row, table[index[k]]⟩ to dst[k].
	Dots(dst, row []T, table Matrix[T], index []int32)
	// Products sets row k of the table at dst, which may be a's if i counts up
	// from 0, to a[i[k]] ∘ b[j[k]].
	Products(dst []T, a Matrix[T], i []int32, b Matrix[T], j []int32)
	// Lanes is a power of two.
	Lanes() int

	// Spin does nothing but multiply and add, as fast as the tier can, and
	// returns how many flops it did.
	Spin(rounds int) float64

	sealed()
}

// Flags vary what Set.Outer does.
type Flags uint8

// The flags.
const (
	Add        Flags = 1 << iota // C += AB
	TransposeA                   // Aᵀ takes the place of A
)

// Matrix is a row-major view of at least one entry.
type Matrix[T Float] struct {
	Data               []T
	Rows, Cols, Stride int
}

// Row returns row i.
func (m Matrix[T]) Row(i int) []T { return m.Data[i*m.Stride:][:m.Cols] }

// Block returns the view of rows×cols entries whose first is (i, j).
func (m Matrix[T]) Block(i, j, rows, cols int) Matrix[T] {
	return Matrix[T]{m.Data[i*m.Stride+j:], rows, cols, m.Stride}
}

// Columns returns the view of columns lo to hi−1.
func (m Matrix[T]) Columns(lo, hi int) Matrix[T] { return m.Block(0, lo, m.Rows, hi-lo) }

// steps returns how far apart the rows and the columns of A, or of Aᵀ, lie.
func (m Matrix[T]) steps(flags Flags) (row, col int) {
	if flags&TransposeA != 0 {
		return 1, m.Stride
	}
	return m.Stride, 1
}

// Tier is a set of kernels and whether it can run here.
type Tier[T Float] struct {
	Name string
	Set  Set[T] // nil if it cannot
	Err  error  // why not
}

// Tiers lists the tiers of this architecture, fastest first. The last one
// always runs.
func Tiers[T Float]() []Tier[T] {
	return append(simdTiers[T](), Tier[T]{Name: "generic", Set: generic[T]{}})
}
