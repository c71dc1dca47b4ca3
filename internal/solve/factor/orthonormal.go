package factor

import "gonum.org/v1/gonum/mat"

// Orthonormalise replaces a, which has no more columns than rows, by orthonormal columns U that span
// at least as much, and returns the C for which it was U·C.
func Orthonormalise(a *mat.Dense) *mat.Dense {
	var svd mat.SVD
	var u, c mat.Dense
	svd.Factorize(a, mat.SVDThinU)
	svd.UTo(&u)
	c.Mul(u.T(), a)
	a.Copy(&u)
	return &c
}
