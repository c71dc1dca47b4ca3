package job

import (
	"reflect"
	"slices"

	"github.com/ntf-gpu/ntf/internal/option"
)

// A Verb is a job that every front end offers.
type Verb struct {
	Name, Summary   string
	Request, Result reflect.Type
	// Run takes a pointer to a request. Its result is nil if there is none.
	Run func(request any, c *Caller) (any, error)
}

func verb[Q, R any](name string, run func(*Q, *Caller) (*R, error), summary string) Verb {
	return Verb{name, summary, reflect.TypeFor[Q](), reflect.TypeFor[R](), func(request any, c *Caller) (any, error) {
		result, err := run(request.(*Q), c)
		if result == nil {
			return nil, err
		}
		return result, err
	}}
}

// Verbs lists them all.
func Verbs() []Verb {
	info := func(q *Info, c *Caller) (*any, error) {
		_, whole, err := q.Run(c)
		return &whole, err
	}
	return []Verb{
		verb("cp", (*CP).Run, "Factorize a tensor into a sum of rank-one components."),
		verb("nmf", (*NMF).Run, "Factorize a matrix, or a tensor unfolded into one."),
		verb("tucker", (*Tucker).Run, "Factorize a tensor into a core and a factor for each mode."),
		verb("hopca", (*HOPCA).Run, "Find sparse, nearly orthogonal components of each mode."),
		verb("rank1", (*Rank1).Run, "Find the best rank-one approximation."),
		verb("parafac2", (*PARAFAC2).Run, "Factorize matrices whose rows shift from one to the next."),
		verb("coupled", (*Coupled).Run, "Factorize several arrays that share a mode."),
		verb("regress", (*Regress).Run, "Fit a sparse linear model: the lasso, MCP or SCAD."),
		verb("rank", (*Rank).Run, "Gather evidence on the number of components, and recommend one."),
		verb("validate", (*Validate).Run, "Check a model: split halves, outliers and bootstrap intervals."),
		verb("report", (*Report).Run, "Draw a model as one HTML page."),
		verb("transform", (*Transform).Run, "Fit new samples to a model."),
		verb("reconstruct", (*Reconstruct).Run, "Write a model's values: all, in the data's holes, or at given points."),
		verb("info", info, "Say what a data file or a model file holds."),
		verb("convert", (*Convert).Run, "Write data or a model in another format."),
		verb("synth", (*Synth).Run, "Make test data with known factors."),
	}
}

// Options returns those of its request.
func (v Verb) Options() []option.Option { return option.Of(v.Request) }

// New returns a pointer to a request that is all zero.
func (v Verb) New() any { return reflect.New(v.Request).Interface() }

// Takes reports whether it has an option of some name.
func (v Verb) Takes(name string) bool {
	return slices.ContainsFunc(v.Options(), func(o option.Option) bool { return o.Name == name })
}
