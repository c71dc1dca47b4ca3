package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/regress"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type regressCmd struct {
	X      string `arg:"" help:"A matrix with a row for each sample." json:"x"`
	Y      string `arg:"" help:"A value for each sample." json:"y"`
	Output string `short:"o" placeholder:"FILE" help:"Save the coefficients and the intercept as this .npz file." json:"-"`
	Var    string `placeholder:"NAME" help:"Which array of X's file." json:"var,omitempty"`
	YVar   string `name:"y-var" placeholder:"NAME" help:"Which array of Y's file." json:"y_var,omitempty"`

	Penalty regress.Penalty `group:"Model" default:"lasso" placeholder:"NAME" help:"lasso (the default), mcp or scad." json:"penalty"`
	Lambda  []float64       `group:"Model" placeholder:"L" help:"The penalty's weight, or several with commas." json:"lambda,omitempty"`
	Path    int             `group:"Model" placeholder:"N" help:"Fit N weights, from the least that keeps no column down to --lambda, or to a hundredth." json:"path,omitempty"`
	Gamma   float64         `group:"Model" placeholder:"G" help:"Where mcp (default 3) and scad (3.7) level off, as a multiple of the weight." json:"gamma,omitempty"`

	Method regress.Method `group:"Solver" default:"auto" placeholder:"NAME" help:"auto (the default, and the fastest), cd or, for the lasso, fista, restart or backtrack." json:"method"`
	Order  core.Order     `group:"Solver" default:"cyclic" placeholder:"NAME" help:"Of the coordinates: cyclic (the default) or shuffle." json:"order"`
	Seed   uint64         `group:"Solver" placeholder:"N" help:"Decides the shuffles (default 0)." json:"seed"`

	Tol     *float64      `group:"Stopping, at whichever comes first" placeholder:"T" help:"The objective changes by less than this fraction (default 1e-12; 0 is off)." json:"tol,omitempty"`
	MaxIter *int          `group:"Stopping, at whichever comes first" placeholder:"N" help:"This many sweeps for one weight (default 100000)." json:"max_iter,omitempty"`
	MaxTime time.Duration `group:"Stopping, at whichever comes first" placeholder:"TIME" help:"This much time, such as 30s or 5m." json:"max_time_ns,omitempty"`

	checkpointFlags
	tableFlags `group:"Tables"`
}

func (*regressCmd) Help() string {
	return `Minimises |y − Xβ|²/2n plus a penalty on each coefficient, with y centred and the columns of X
standardised, and gives the coefficients in the original units. It runs on the CPU, in float64.

Examples:

	ntf-gpu regress x.npy y.npy --penalty lasso --lambda 0.1 -o fit.npz
	ntf-gpu regress x.npy y.npy --penalty mcp --path 50 -o path.npz`
}

func (c *regressCmd) Run(a *app) error {
	switch {
	case len(c.Lambda) == 0 && c.Path == 0:
		return usagef("give the penalty's weight with --lambda, or ask for several with --path 20")
	case len(c.Lambda) > 1 && c.Path != 0:
		return usagef("--path ends at one --lambda; give one, or leave out --path")
	case c.check(c.Output) != nil:
		return c.check(c.Output)
	case c.Output != "":
		if err := tensorio.CheckWriteModel(c.Output, c.X, c.Y); err != nil {
			return err
		}
	}
	x, y, err := c.read(a)
	if err != nil {
		return err
	}
	a.fitting.Store(true)
	began := time.Now()
	res, err := c.solve(a, x, y)
	a.live("")
	if err != nil {
		return fmt.Errorf("%s and %s: %w", c.X, c.Y, err)
	}
	result := c.describe(res, x, time.Since(began))
	if c.Output != "" {
		result.Output, err = saveOrRescue(a.abort, c.Output, func(path string) error { return c.save(a, path, res, result) })
	}
	a.tell("warning", res.Warnings...)
	text := result.text()
	text.saved(c.Output, result.Output)
	return errors.Join(err, a.answer(result, text.String()))
}

func (c *regressCmd) read(a *app) (*mat.Dense, []float64, error) {
	reading := append(a.reading(), c.option())
	x, err := readDense[float64](c.X, append(reading, tensorio.Var(c.Var)))
	if err != nil {
		return nil, nil, err
	}
	y, err := readDense[float64](c.Y, append(reading, tensorio.Var(c.YVar)))
	switch {
	case err != nil:
		return nil, nil, err
	case len(x.Shape()) > 2:
		return nil, nil, fmt.Errorf("%s is %s, but X is a matrix with a row for each sample", c.X, words.Shape(x.Shape()))
	case slices.Max(y.Shape()) != len(y.Data()):
		return nil, nil, fmt.Errorf("%s is %s, but Y is one value for each sample", c.Y, words.Shape(y.Shape()))
	}
	rows := x.Shape()[0]
	return mat.NewDense(rows, len(x.Data())/rows, x.Data()), y.Data(), nil
}

func (c *regressCmd) solve(a *app, x *mat.Dense, y []float64) (res *regress.Result, err error) {
	lambdas := c.Lambda
	if c.Path != 0 {
		if lambdas, err = regress.Path(x, y, c.Path, cmp.Or(c.Lambda...)); err != nil {
			return nil, err
		}
	}
	o := regress.Options{Penalty: c.Penalty, Gamma: c.Gamma, Method: c.Method, Order: c.Order, Seed: c.Seed, Tol: c.Tol, MaxIter: c.MaxIter, MaxTime: c.MaxTime}
	o.Checkpoint, o.CheckpointEvery, o.Resume = c.Checkpoint, c.every(), c.Resume
	if show := a.progress(); show != nil {
		o.Progress = func(s regress.Step) { show(core.Step(s)) }
	}
	return regress.Solve(a.stop, x, y, lambdas, o)
}

// A regressResult describes the last fit, and on a path each one.
type regressResult struct {
	Kind      string          `json:"kind"`
	Method    regress.Method  `json:"method"`
	Order     core.Order      `json:"order"`
	Penalty   regress.Penalty `json:"penalty"`
	Backend   string          `json:"backend"`
	Precision int             `json:"precision"`
	Shape     []int           `json:"shape"`
	lambdaResult
	Path     []lambdaResult `json:"path,omitempty"`
	Seconds  number         `json:"seconds"`
	Warnings []string       `json:"warnings"`
	Output   string         `json:"output,omitempty"`
	Version  string         `json:"version"`
}

type lambdaResult struct {
	Lambda        number      `json:"lambda"`
	Nonzeros      int         `json:"nonzeros"`
	Iterations    int         `json:"iterations"`
	Status        core.Status `json:"status"`
	RelativeError number      `json:"relative_error"`
	Objective     number      `json:"objective"`
	Stationarity  number      `json:"stationarity"`
}

func (c *regressCmd) isPath() bool { return len(c.Lambda) > 1 || c.Path != 0 }

func (c *regressCmd) describe(res *regress.Result, x *mat.Dense, elapsed time.Duration) regressResult {
	rows, cols := x.Dims()
	r := regressResult{
		Kind: "regress", Method: res.Method, Order: c.Order, Penalty: c.Penalty, Backend: "cpu", Precision: 64, Shape: []int{rows, cols},
		Seconds: number(elapsed.Seconds()), Warnings: append([]string{}, res.Warnings...), Version: buildVersion(),
	}
	for _, fit := range res.Fits {
		nonzeros := len(slices.DeleteFunc(slices.Clone(fit.Coefficients), func(v float64) bool { return v == 0 }))
		r.lambdaResult = lambdaResult{
			number(fit.Lambda), nonzeros, len(fit.History) - 1, fit.Status,
			number(fit.RelativeError), number(fit.Objective), number(fit.Stationarity),
		}
		if c.isPath() {
			r.Path = append(r.Path, r.lambdaResult)
		}
	}
	return r
}

func (r *regressResult) text() *table {
	var t table
	t.row(r.Kind, "%s, %s by %s, in %.3f s", words.Shape(r.Shape), r.Penalty, r.Method, r.Seconds)
	fits := r.Path
	if fits == nil {
		fits = []lambdaResult{r.lambdaResult}
	}
	for _, f := range fits {
		t.row(fmt.Sprintf("λ = %.4g", f.Lambda), "%d nonzero, relative error %.4g, objective %.6g; %s after %s",
			f.Nonzeros, f.RelativeError, f.Objective, reason(f.Status), words.Count(f.Iterations, "sweep"))
	}
	return &t
}

// save gives each array of a path one more mode, in front.
func (c *regressCmd) save(a *app, path string, res *regress.Result, result regressResult) (err error) {
	var coefficients, intercepts, lambdas []float64
	for _, fit := range res.Fits {
		coefficients, intercepts, lambdas = append(coefficients, fit.Coefficients...), append(intercepts, fit.Intercept), append(lambdas, fit.Lambda)
	}
	var each []int
	if c.isPath() {
		each = []int{len(res.Fits)}
	}
	arrays, errs := map[string]*tensor.Dense[float64]{}, make([]error, 5)
	arrays["coefficients"], errs[0] = tensor.NewDense(append(each, result.Shape[1]), coefficients)
	arrays["intercept"], errs[1] = tensor.NewDense(each, intercepts)
	arrays["lambda"], errs[2] = tensor.NewDense(each, lambdas)
	var meta tensorio.Meta
	meta.Options, errs[3] = json.Marshal(c)
	meta.Result, errs[4] = json.Marshal(result)
	for _, s := range res.Fits[len(res.Fits)-1].History {
		meta.History = append(meta.History, [3]float64{s.Elapsed.Seconds(), s.Objective, s.RelativeError})
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	return tensorio.WriteArrays(path, arrays, meta, tensorio.Context(a.abort))
}
