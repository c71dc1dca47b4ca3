// Package prepare rescales and selects data before a fit, and remembers how, so that new samples can be treated alike.
//
//	tfidf[:MODE]   weighs a matrix of counts by inverse document frequency, and gives each document unit length
//	log1p          takes log(1 + x)
//	total:MODE     gives each index of a mode the same sum
//	std:MODE       gives each unit variance
//	top:MODE:N     keeps the N that vary most for their size
//
// No step moves a zero or fills a hole, so sparse data stays sparse, and data on disk stays there.
// docs/prepare.md has the formulas.
//
// A step is one file, with a type that implements step, and a line in kinds.
package prepare
