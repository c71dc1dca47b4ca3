// Package validate checks a fitted model against its data: whether halves of the samples give the same components,
// which samples do not belong, and how sure the factors are. docs/validate.md explains the measures.
package validate

import "gonum.org/v1/gonum/mat"

// Result is what the checks found.
type Result struct {
	// Mode is that of the samples.
	Mode int
	// SplitHalf is the factor match score, over the other modes, of models fitted to two halves of the samples.
	// Halves has each component's own. They are NaN and nil if there are too few samples to split.
	SplitHalf float64
	Halves    []float64
	// Disputed are the components on which the halves do not agree.
	Disputed []int
	// Leverage and Residual have a number for each sample. Leverage is the diagonal of A(AᵀA)⁺Aᵀ, for the samples'
	// factor A. Residual is the root of the mean, over the observed entries, of twice the weighted loss, or NaN if there are none.
	Leverage, Residual []float64
	// Outliers are the indices of those that the rule flags.
	Outliers []int
	// RelativeError is the model's on this data. It is that of the fit, if this is the data that was fitted.
	RelativeError float64
	// Lower and Upper bound each factor's 95% intervals, in the model's own order and scale. They are nil without a bootstrap.
	Lower, Upper []*mat.Dense
	// Advice says what to do next, in sentences, and Warnings what is in doubt about the checks themselves.
	Advice, Warnings []string
}
