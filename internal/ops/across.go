package ops

// Across are the operations that meet all the rows of a factor, and those that wait for the device. Where
// processes share the rows, each of them takes an exchange.
type Across interface {
	// Upload rounds row-major src to working precision.
	Upload(dst Matrix, src []float64)
	// SetColumn does the same for column j alone.
	SetColumn(dst Matrix, j int, src []float64)
	// Download is the reverse of Upload.
	Download(dst []float64, src Matrix) error
	// Fetch is the reverse of Store.
	Fetch(dst []float64, src Sums) error

	// Gram sets dst to AᵀA, exactly symmetric.
	Gram(dst Sums, a Matrix)
	// ColumnNorms sets dst[j] to Σᵢ |aᵢⱼ| and dst[R+j] to Σᵢ aᵢⱼ².
	ColumnNorms(dst Sums, a Matrix)
	// ColumnPeaks sets dst[j] to Σᵢ |aᵢⱼ| and dst[R+j] to the largest of those.
	ColumnPeaks(dst Sums, a Matrix)
	// Quadratic sets dst[0] to ½ tr(A G Aᵀ) − tr(Aᵀ M).
	Quadratic(dst Sums, a Matrix, b Block)

	// ProjectColumns moves each of a's columns from lo to hi−1 to the nearest in a set. For any kind but
	// [Ball] and [Proportions], a metric like a may weigh the squared moves; it counts as [Negligible] at least.
	ProjectColumns(a, metric Matrix, lo, hi int, set ColumnSet)
	// ApportionColumns is Apportion for columns that sum to total, with no other bounds and no ℓ1: it adds
	// to each column's costs the multiplier that gives that sum. A column whose c is all 0 stays as in a.
	ApportionColumns(dst, a Matrix, b CountBlock, total float64)
}

// A ColumnSet is what one column of a factor may be.
type ColumnSet struct {
	Kind ColumnKind
	Size float64
	// Cuts, unless it is empty, makes the factor a stack, as in [OnStacks]. Each matrix is then projected on its own.
	Cuts Sums
}

// A ColumnKind names a backend's kernel. kernels/cuda/columns.cuh numbers them in the same order.
type ColumnKind int

// The kinds.
const (
	Ball          ColumnKind = iota // its 2-norm is at most Size
	ColumnSimplex                   // it is nonnegative, and sums to Size
	Proportions                     // the same, by scaling a nonnegative column; one of zeros becomes level
	Unimodal                        // it is nonnegative, rises and then falls
	Increasing                      // it is nonnegative, and never falls
	Decreasing                      // nor this one rises
	ColumnKinds
)
