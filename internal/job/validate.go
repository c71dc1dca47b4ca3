package job

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
	"github.com/ntf-gpu/ntf/validate"
)

// Validate asks for validate.Check.
type Validate struct {
	Model string `holds:"model" arg:"" help:"A model file, of cp or nmf." json:"model"`
	Input string `holds:"data" arg:"" help:"The data that it was fitted to. It is read with the fit's flags, unless any are given." json:"input"`
	option.Several
	Mode      int    `required:"" placeholder:"N" help:"The mode of the samples, counted from 0. For nmf, 0 is the rows and 1 the columns." json:"mode"`
	Bootstrap int    `placeholder:"K" help:"Refit this many times, such as 200, for 95% intervals of each factor." json:"bootstrap"`
	Output    string `short:"o" placeholder:"FILE.npz" help:"Where to write the intervals, as lower_0, upper_0, lower_1, …" json:"-"`
	Seed      uint64 `placeholder:"N" help:"Decides the halves and the bootstrap (default 0)." json:"seed"`
	option.Data
	option.Noise
	option.Machine `group:"Machine"`
	option.Budget  `group:"Machine"`
}

// Validation is its result.
type Validation struct {
	Kind      string   `json:"kind"`
	Mode      int      `json:"mode"`
	SplitHalf number   `json:"split_half"`
	Halves    []number `json:"split_half_components"`
	Disputed  []int    `json:"disputed"`
	Leverage  []number `json:"leverage"`
	Residual  []number `json:"residual"`
	Outliers  []int    `json:"outliers"`
	Labels    []string `json:"labels,omitempty"` // of all the samples
	Bootstrap int      `json:"bootstrap,omitempty"`
	Advice    []string `json:"advice"`
	Seconds   number   `json:"seconds"`
	Warnings  []string `json:"warnings"`
	Output    string   `json:"output,omitempty"`
}

// Run checks the model, and writes any intervals.
func (q *Validate) Run(c *Caller) (*Validation, error) {
	switch err := check(q.Data.Check(), checkNoise(q.Noise, q.Input, q.Data)); {
	case err != nil:
		return nil, err
	case q.Bootstrap != 0 && q.Output == "":
		return nil, Wrong("`Bootstrap` needs a file for its intervals: add `Output = intervals.npz`")
	case q.Output == "" || held.Of(c.Abort).Takes(q.Output):
	case q.Bootstrap == 0:
		return nil, Wrong("`Output` is for the intervals: add `Bootstrap = 200`, or leave it out")
	default:
		if err := tensorio.CheckWriteModel(q.Output, append([]string{q.Model, q.Input, q.Mask, q.Weights, q.Sigma}, q.More...)...); err != nil {
			return nil, err
		}
	}
	return inPrecision(q.Width, validation[float32], validation[float64], c, q)
}

func validation[T tensor.Float](c *Caller, q *Validate) (*Validation, error) {
	model, meta, err := tensorio.ReadModel(q.Model, c.Files()...)
	if err != nil {
		return nil, err
	}
	be, err := Open[T](c, q.Machine)
	if err != nil {
		return nil, err
	}
	defer be.Close()
	data, err := readFitted[T](c, q, model, meta)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	res, err := validated(c, be, model, meta, data, checks{q.Mode, q.Bootstrap, q.Seed})
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", q.Model, q.Input, err)
	}
	result := &Validation{
		Kind: "validate", Mode: res.Mode, SplitHalf: number(res.SplitHalf), Halves: numbers(res.Halves), Leverage: numbers(res.Leverage), Residual: numbers(res.Residual),
		Disputed: append([]int{}, res.Disputed...), Outliers: append([]int{}, res.Outliers...), Labels: data.priors(c, meta).names(res.Mode), Bootstrap: q.Bootstrap,
		Advice: res.Advice, Seconds: number(time.Since(began).Seconds()), Warnings: res.Warnings,
	}
	if res.Lower != nil {
		result.Output, err = c.saveOrRescue(q.Output, func(path string) error { return q.save(c, path, res, result) })
	}
	return result, err
}

// fittedData is that of a model, as its fit had it: masked, and unfolded and prepared if it was.
type fittedData[T tensor.Float] struct {
	x              tensor.Tensor[T]
	weights, sigma tensor.Tensor[float64]
	labels         []tensorio.Labels
	memory         int64 // that the refits may hold
}

// readFitted reads it as the fit did, unless the request says how.
func readFitted[T tensor.Float](c *Caller, q *Validate, model tensor.Model, meta tensorio.Meta) (d fittedData[T], err error) {
	fitted, _ := record.Describe(meta) // validated refuses one that is damaged
	o, own := core.Options{Memory: c.limit(q.Budget)}, ownData{path: q.Input, how: q.Data, noise: cmp.Or(q.Noise, fitted.Options.Noise), inherits: true}
	d.x, d.labels, err = readOwnData[T](c, own, q.Model, model, meta, &o, tensorio.Stacked(q.More...))
	d.weights, d.sigma, d.memory = o.Weights, o.Sigma, o.Memory
	return d, err
}

// priors knows the model's labels or, if it has none, the data's.
func (d fittedData[T]) priors(c *Caller, meta tensorio.Meta) *priorReader {
	if meta.Labels == nil {
		meta.Labels = d.labels
	}
	return &priorReader{shape: d.x.Shape(), data: meta, files: c.Files()}
}

// checks say which to make: for the samples of a mode, as the user counts them, and with so many refits for intervals.
type checks struct {
	mode, bootstrap int
	seed            uint64
}

// validated checks a model under the options of its fit. The sentences of its result are in the caller's terms.
func validated[T tensor.Float](c *Caller, be backend.Backend[T], model tensor.Model, meta tensorio.Meta, data fittedData[T], asked checks) (*validate.Result, error) {
	fitted, err := record.Describe(meta)
	if err = cmp.Or(err, fitted.Options.Solver.Check()); err != nil {
		return nil, err
	}
	o := validate.Options{Bootstrap: asked.bootstrap}
	o.Mode, _ = sampleModes(asked.mode, meta.Unfolding)
	fit, warnings, err := refitOptions(c, model, meta, fitted, data)
	if o.Fit, o.Fit.Seed = fit, asked.seed; err != nil {
		return nil, err
	} else if o.Mode >= 0 && o.Mode < len(model.Shape()) {
		o.Labels = data.priors(c, meta).names(o.Mode)
	}
	res, err := validate.Check(c.Stop, be, model, data.x, o)
	if refusal, refused := errors.AsType[*validate.OptionError](err); refused {
		return nil, check(refusal)
	} else if err != nil {
		return nil, err
	}
	if r := fitted.Result; r != nil && math.Abs(res.RelativeError-float64(r.RelativeError)) > 0.02*float64(r.RelativeError)+1e-3 {
		warnings = append(warnings, fmt.Sprintf("the relative error is %.4g on this data, and was %.4g in the fit: the checks hold only for the data that was fitted, read in the same way",
			res.RelativeError, r.RelativeError))
	}
	res.Advice, res.Warnings = c.reword(res.Advice), c.reword(append(warnings, res.Warnings...))
	return res, nil
}

// refitOptions returns those of a model's fit, with what that chose for itself.
func refitOptions[T tensor.Float](c *Caller, model tensor.Model, meta tensorio.Meta, fitted record.Description, data fittedData[T]) (o core.Options, warnings []string, err error) {
	o, warnings = optionsOf(model, fitted)
	o.Weights, o.Sigma, o.Memory = data.weights, data.sigma, data.memory
	r := cmp.Or(fitted.Result, &record.Result{})
	if r.Weighted && (o.Weights == nil && o.Sigma == nil || (r.Q != nil) != (o.Sigma != nil)) {
		return o, nil, Wrong("the refits need what the model was fitted with: give its %s", map[bool]string{false: "`Weights`", true: "`Sigma`"}[r.Q != nil])
	}
	given := fitted.Options.Priors
	if err := data.priors(c, meta).apply(&o, option.Priors{Graph: given.Graph, MinVolume: given.MinVolume, Exclude: given.Exclude}); err != nil {
		return o, nil, fmt.Errorf("the refits need what the model was fitted with: %w", err)
	}
	o.Known = knownColumns(model, r)
	return o.With(core.Chosen{Loss: core.Loss(r.SettledLoss()), L1: r.L1, L2: r.L2, OffsetL2: r.OffsetL2, MinVolume: r.MinVolume}), warnings, nil
}

// knownColumns takes them from the model, since their files may be gone.
func knownColumns(model tensor.Model, r *record.Result) (known []core.Known) {
	for n, a := range slab.Factors(model) {
		if rows, cols := a.Dims(); n < len(r.Known) && r.Known[n] > 0 && r.Known[n] <= cols {
			known = append(known, core.Known{Mode: n, Columns: a.Slice(0, rows, 0, r.Known[n]).(*mat.Dense)})
		}
	}
	return known
}

func (q *Validate) save(c *Caller, path string, res *validate.Result, result *Validation) error {
	meta, err := NewMeta(c.withoutHeld(q), result, nil)
	if err != nil {
		return err
	}
	arrays := map[string]*tensor.Dense[float64]{}
	for name, bounds := range map[string][]*mat.Dense{"lower_": res.Lower, "upper_": res.Upper} {
		for n, a := range bounds {
			if arrays[fmt.Sprint(name, n)], err = tensor.FromMatrix[float64](a); err != nil {
				return err
			}
		}
	}
	return tensorio.WriteArrays(path, arrays, meta, tensorio.Context(c.Abort))
}

func numbers(values []float64) (list []number) {
	for _, v := range values {
		list = append(list, number(v))
	}
	return list
}
