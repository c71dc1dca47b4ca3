// Package loss has the ways to measure a model's value m against an observed entry x. Each is a file,
// a line in all, and a kernel of each backend.
package loss

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// all lists the losses, the default first.
var all = []family{
	{"ls", "least squares, the default", leastSquares{}, nil},
	{"kl", "Kullback–Leibler, for counts", kullbackLeibler{}, nil},
	{"is", "Itakura–Saito, for power spectra", itakuraSaito{}, nil},
	{"beta:B", "between those three, with B from -4 to 4, and 0.01 or more from 0 and 1", nil, parseBeta},
	{"nb[:THETA]", "negative binomial, for counts that vary more", binomial(0), parseBinomial},
	{"huber[:DELTA]", "for data with outliers", huber(0), parseHuber},
	{"bernoulli", "for 0 and 1", bernoulli{}, nil},
}

// A family is the losses of one name. bare is that without a number, and parse returns nil for one that is wrong.
type family struct {
	usage, help string
	bare        Loss
	parse       func(float64) Loss
}

// A Loss is one entry's misfit.
type Loss interface {
	Traits() Traits
	Value(x, m float64) float64
	// Check refuses data outside its domain, and says where.
	Check(context.Context, *observed.Data) error
	// Kernel and Size are in the working units of data that has been surveyed.
	Kernel(*observed.Data) ops.Loss
	// Size is about Σ w·x^Degree: what its sum over the data is small or large beside.
	Size(*observed.Data) float64
}

// Traits are what a solver needs to know of a loss.
type Traits struct {
	Name string

	// Quadratic says that it is ½(x − m)², so that Grams can form its blocks. Any other is formed from its Kernel's slopes.
	Quadratic bool
	// A Divergence is for a nonnegative model. If it Multiplies, the multiplicative update never raises it.
	Divergence, Multiplies bool
	// SteadyPush says that its push is 1 whatever the entry, and so needs no pass over the data.
	SteadyPush bool
	// Odds says that m is no estimate of x, but the odds that x is 1.
	Odds bool

	// If it is Homogeneous, Value(cx, cm) is c^Degree·Value(x, m). Otherwise the data keeps its own units.
	Homogeneous bool
	Degree      float64
}

// An Estimable loss has a parameter, which is 0 until it has been given or estimated.
type Estimable interface {
	Loss
	Parameter() (name string, value float64)
	// Estimate returns a value for it, and a sentence for the user if that is in doubt.
	Estimate(Sample) (value float64, doubt string)
}

// A Sample is some observed entries X, and the model's values M, which are nil before there is a fit.
type Sample struct {
	X, M []float64
	// Each stands for so many, its weight included, and its residual is to be multiplied by its scale: 1/σ, or 1.
	Counts, Scales []float64
	// Leverage is the share of the noise that the fit has followed.
	Leverage float64
}

// Open reports whether a text names a loss whose parameter is yet to be estimated.
func Open(text string) bool {
	l, _ := Parse(text)
	_, estimable := l.(Estimable)
	return estimable && !strings.Contains(text, ":")
}

// Parse returns the loss that a user's text names, of which the empty one is the default.
func Parse(text string) (Loss, error) {
	name, number, numbered := strings.Cut(cmp.Or(text, all[0].usage), ":")
	for _, f := range all {
		if name != strings.FieldsFunc(f.usage, func(c rune) bool { return c == ':' || c == '[' })[0] {
			continue
		} else if !numbered && f.bare != nil {
			return f.bare, nil
		} else if v, err := strconv.ParseFloat(number, 64); err == nil && f.parse != nil && f.parse(v) != nil {
			return f.parse(v), nil
		}
	}
	return nil, fmt.Errorf("unknown loss %q: choose from %s", text, Help())
}

// Help lists the losses for a user.
func Help() string {
	var each []string
	for _, f := range all {
		each = append(each, f.usage+" ("+f.help+")")
	}
	return strings.Join(each, ", ")
}
