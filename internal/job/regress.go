package job

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/regress"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Regress asks for regress.Solve.
type Regress struct {
	X      string `holds:"data" arg:"" help:"A matrix with a row for each sample." json:"x"`
	Y      string `holds:"data" arg:"" help:"A value for each sample." json:"y"`
	Output string `short:"o" placeholder:"FILE" help:"Save the coefficients and the intercept as this .npz file." json:"-"`
	Var    string `placeholder:"NAME" help:"Which array of X's file." json:"var,omitempty"`
	YVar   string `name:"y-var" placeholder:"NAME" help:"Which array of Y's file." json:"y_var,omitempty"`

	Penalty regress.Penalty `go:"Options.Penalty" group:"Model" default:"lasso" placeholder:"NAME" help:"lasso (the default), mcp or scad." json:"penalty"`
	Lambda  []float64       `group:"Model" placeholder:"L" help:"The penalty's weight, or several with commas." json:"lambda,omitempty"`
	Path    int             `group:"Model" placeholder:"N" help:"Fit N weights, from the least that keeps no column down to --lambda, or to a hundredth." json:"path,omitempty"`
	Gamma   float64         `go:"Options.Gamma" group:"Model" placeholder:"G" help:"Where mcp (default 3) and scad (3.7) level off, as a multiple of the weight." json:"gamma,omitempty"`

	Method regress.Method `go:"Options.Method" group:"Solver" default:"auto" placeholder:"NAME" help:"auto (the default, and the fastest), cd or, for the lasso, fista, restart or backtrack." json:"method"`
	Order  core.Order     `go:"Options.Order" group:"Solver" default:"cyclic" placeholder:"NAME" help:"Of the coordinates: cyclic (the default) or shuffle." json:"order"`
	Seed   uint64         `go:"Options.Seed" group:"Solver" placeholder:"N" help:"Decides the shuffles (default 0)." json:"seed"`

	Tol     *float64      `go:"Options.Tol" group:"Stopping, at whichever comes first" placeholder:"T" help:"The objective changes by less than this fraction (default 1e-12; 0 is off)." json:"tol,omitempty"`
	MaxIter *int          `go:"Options.MaxIter" group:"Stopping, at whichever comes first" placeholder:"N" help:"This many sweeps for one weight (default 100000)." json:"max_iter,omitempty"`
	MaxTime time.Duration `go:"Options.MaxTime" group:"Stopping, at whichever comes first" placeholder:"TIME" help:"This much time, such as 30s or 5m." json:"max_time_ns,omitempty"`

	option.Checkpoints
	option.Tables `group:"Tables"`
}

// Run fits and saves.
func (q *Regress) Run(c *Caller) (*Regression, error) {
	switch err := check(checkCheckpoints(q.Checkpoints, q.Output)); {
	case len(q.Lambda) == 0 && q.Path == 0:
		return nil, Wrong("give the penalty's weight with `Lambda`, or ask for several with `Path = 20`")
	case len(q.Lambda) > 1 && q.Path != 0:
		return nil, Wrong("`Path` ends at one `Lambda`; give one, or leave out `Path`")
	case err != nil:
		return nil, err
	case q.Output != "":
		if err := c.checkOutput(tensorio.CheckWriteModel, q.Output, q.X, q.Y); err != nil {
			return nil, err
		}
	}
	x, y, err := q.read(c)
	if err != nil {
		return nil, err
	}
	c.Fitting()
	began := time.Now()
	res, err := q.solve(c, x, y)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", q.X, q.Y, err)
	}
	result := q.describe(c, res, x, time.Since(began))
	if q.Output != "" {
		result.Output, err = c.saveOrRescue(q.Output, func(path string) error { return q.save(c, path, res, result) })
	}
	return result, err
}

func (q *Regress) read(c *Caller) (*mat.Dense, []float64, error) {
	var labels []tensorio.Labels
	x, err := ReadDense(q.X, c.Files(tables(q.Tables), tensorio.Var(q.Var), tensorio.Labelled(&labels))...)
	if err != nil {
		return nil, nil, err
	}
	// Y's rows are matched to X's by label, as to a model of one column.
	rows := x.Shape()[0]
	column := &tensor.CP{Factors: []*mat.Dense{mat.NewDense(rows, 1, nil), mat.NewDense(1, 1, nil)}}
	aligned := tensorio.AlignedWith(column, tensorio.Meta{Labels: labels[:min(1, len(labels))]})
	y, err := ReadDense(q.Y, c.Files(tables(q.Tables), tensorio.Var(q.YVar), aligned)...)
	switch {
	case err != nil:
		return nil, nil, err
	case len(x.Shape()) > 2:
		return nil, nil, fmt.Errorf("%s is %s, but X is a matrix with a row for each sample", q.X, words.Shape(x.Shape()))
	case slices.Max(y.Shape()) != len(y.Data()):
		return nil, nil, fmt.Errorf("%s is %s, but Y is one value for each sample", q.Y, words.Shape(y.Shape()))
	}
	return mat.NewDense(rows, len(x.Data())/rows, x.Data()), y.Data(), nil
}

func (q *Regress) solve(c *Caller, x *mat.Dense, y []float64) (res *regress.Result, err error) {
	lambdas := q.Lambda
	if q.Path != 0 {
		if lambdas, err = regress.Path(x, y, q.Path, cmp.Or(q.Lambda...)); err != nil {
			return nil, err
		}
	}
	var o regress.Options
	option.Apply(&o, q)
	if o.CheckpointEvery = every(q.Checkpoints); c.Progress != nil {
		o.Progress = func(s regress.Step) { c.Progress(core.Step(s)) }
	}
	return regress.Solve(c.Stop, x, y, lambdas, o)
}

// A Regression describes the last fit, and on a path each one.
type Regression struct {
	Kind      string          `json:"kind"`
	Method    regress.Method  `json:"method"`
	Order     core.Order      `json:"order"`
	Penalty   regress.Penalty `json:"penalty"`
	Backend   string          `json:"backend"`
	Precision int             `json:"precision"`
	Shape     []int           `json:"shape"`
	AtLambda
	Path     []AtLambda `json:"path,omitempty"`
	Seconds  number     `json:"seconds"`
	Warnings []string   `json:"warnings"`
	Output   string     `json:"output,omitempty"`
	Version  string     `json:"version"`
}

// AtLambda is the fit for one weight.
type AtLambda struct {
	Lambda        number      `json:"lambda"`
	Nonzeros      int         `json:"nonzeros"`
	Iterations    int         `json:"iterations"`
	Status        core.Status `json:"status"`
	RelativeError number      `json:"relative_error"`
	Objective     number      `json:"objective"`
	Stationarity  number      `json:"stationarity"`
}

func (q *Regress) isPath() bool { return len(q.Lambda) > 1 || q.Path != 0 }

func (q *Regress) describe(c *Caller, res *regress.Result, x *mat.Dense, elapsed time.Duration) *Regression {
	rows, cols := x.Dims()
	r := &Regression{
		Kind: "regress", Method: res.Method, Order: q.Order, Penalty: q.Penalty, Backend: "cpu", Precision: 64, Shape: []int{rows, cols},
		Seconds: number(elapsed.Seconds()), Warnings: c.reword(res.Warnings), Version: c.Version,
	}
	for _, fit := range res.Fits {
		nonzeros := len(slices.DeleteFunc(slices.Clone(fit.Coefficients), func(v float64) bool { return v == 0 }))
		r.AtLambda = AtLambda{
			number(fit.Lambda), nonzeros, len(fit.History) - 1, fit.Status,
			number(fit.RelativeError), number(fit.Objective), number(fit.Stationarity),
		}
		if q.isPath() {
			r.Path = append(r.Path, r.AtLambda)
		}
	}
	return r
}

// save gives each array of a path one more mode, in front.
func (q *Regress) save(c *Caller, path string, res *regress.Result, result *Regression) error {
	var coefficients, intercepts, lambdas []float64
	for _, fit := range res.Fits {
		coefficients, intercepts, lambdas = append(coefficients, fit.Coefficients...), append(intercepts, fit.Intercept), append(lambdas, fit.Lambda)
	}
	var each []int
	if q.isPath() {
		each = []int{len(res.Fits)}
	}
	arrays, errs := map[string]*tensor.Dense[float64]{}, make([]error, 3)
	arrays["coefficients"], errs[0] = tensor.NewDense(append(each, result.Shape[1]), coefficients)
	arrays["intercept"], errs[1] = tensor.NewDense(each, intercepts)
	arrays["lambda"], errs[2] = tensor.NewDense(each, lambdas)
	var history []core.Step
	for _, s := range res.Fits[len(res.Fits)-1].History {
		history = append(history, core.Step(s))
	}
	meta, err := NewMeta(c.withoutHeld(q), result, history)
	if err = errors.Join(append(errs, err)...); err != nil {
		return err
	}
	return tensorio.WriteArrays(path, arrays, meta, tensorio.Context(c.Abort))
}
