package ops

// OnStacks are the operations on a factor that is several matrices, one below another. Matrix k has the rows from
// cuts[k] to cuts[k+1]−1, and has some. They are [Local], and no team shares such a factor out.
type OnStacks interface {
	// StackGrams sets dst to each AₖᵀAₖ in turn, exactly symmetric.
	StackGrams(dst Sums, a Matrix, cuts Sums)
	// StackProducts sets each matrix of dst, which is not a, to AₖGₖ. The square Gₖ follow one another in gs.
	StackProducts(dst, a Matrix, gs, cuts Sums)
}

// NewCuts returns those of matrices that have so many rows.
func NewCuts(d Local, rows []int) Sums {
	cuts := make([]float64, len(rows)+1)
	for k, n := range rows {
		cuts[k+1] = cuts[k] + float64(n)
	}
	stored := d.NewSums(len(cuts))
	d.Store(stored, cuts)
	return stored
}
