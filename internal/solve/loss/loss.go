// Package loss has the ways to measure a model's value m against an observed entry x. Each is a file,
// a line in all, and unless it is quadratic a kernel of each backend.
package loss

import (
	"context"
	"fmt"
	"strings"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
)

// all lists the losses, the default first.
var all = []Loss{
	leastSquares{},
	kullbackLeibler{},
	itakuraSaito{},
}

// A Loss is one entry's misfit.
type Loss interface {
	Traits() Traits
	Value(x, m float64) float64
	// Check refuses data outside its domain, and says where.
	Check(context.Context, *observed.Data) error
	// Size returns Σ x^Degree in working units: what its sum over the data is small or large beside.
	Size(*observed.Data) float64
}

// Traits are what a solver needs to know of a loss.
type Traits struct {
	Name, Help string

	// Quadratic says that it is ½(x − m)², so that Grams form its blocks. Any other is for a
	// nonnegative model, and is formed from the slopes that its Kernel gives.
	Quadratic bool
	Kernel    ops.Loss
	// SteadyPush says that its push is 1 whatever the entry, and so needs no pass over the data.
	SteadyPush bool

	// If it is Homogeneous, Value(cx, cm) is c^Degree·Value(x, m). Otherwise the data keeps its own
	// units, and Degree is how it grows with large entries.
	Homogeneous bool
	Degree      float64
}

// Slopes returns how many of an entry's slopes a backend forms.
func (t Traits) Slopes() int {
	switch {
	case t.Quadratic:
		return 0
	case t.SteadyPush:
		return 1
	}
	return 2
}

// Parse returns the loss with a name, of which the empty one is the default.
func Parse(name string) (Loss, error) {
	var names []string
	for _, l := range all {
		if names = append(names, l.Traits().Name); name == "" || name == l.Traits().Name {
			return l, nil
		}
	}
	return nil, fmt.Errorf("unknown loss %q: choose from %s", name, strings.Join(names, ", "))
}

// Help lists the losses for a user.
func Help() string {
	var each []string
	for _, l := range all {
		each = append(each, l.Traits().Name+" ("+l.Traits().Help+")")
	}
	return strings.Join(each, ", ")
}
