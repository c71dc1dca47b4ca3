package job

import (
	"cmp"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Transform asks for core.Transform.
type Transform struct {
	Model  string `holds:"model" arg:"" help:"A model file, or a table with a column for each known component."`
	Input  string `holds:"data" arg:"" help:"New data, like the model's but for its length along --mode."`
	Mode   int    `required:"" placeholder:"N" help:"The mode of the new samples, counted from 0. For nmf, 0 is the rows and 1 the columns."`
	Output string `short:"o" required:"" placeholder:"FILE" help:"Where to write the factor, with a row for each sample, in the format of its extension."`
	Loss   string `placeholder:"NAME" help:"By default the model's, and ls for a table: ${losses}."`
	Shares bool   `help:"Write the share of each sample's fitted total that each component accounts for, so that a row sums to 1."`
	OnePart
	option.Data
	option.Noise
	option.Limits
	option.Machine `group:"Machine"`
	option.Budget  `group:"Machine"`

	doubts []string
}

// Transformed is its result. Prepared has the steps that the data went through, and Factor is the shape of what was written.
type Transformed struct {
	*record.Result
	Mode     int    `json:"mode"`
	Prepared string `json:"prepared,omitempty"`
	Factor   []int  `json:"-"`
}

// Run fits the new samples, and writes their factor.
func (q *Transform) Run(c *Caller) (*Transformed, error) {
	if err := cmp.Or(check(q.Data.Check(), checkNoise(q.Noise, q.Input, q.Data), option.Objective{Loss: cmp.Or(q.Loss, "ls")}.Check()), c.checkOutput(tensorio.CheckWrite, q.Output, append(q.LabelFiles(), q.Model, q.Input, q.Mask, q.Weights, q.Sigma)...)); err != nil {
		return nil, err
	}
	return inPrecision(q.Width, transform[float32], transform[float64], c, new(*q))
}

func transform[T tensor.Float](c *Caller, q *Transform) (*Transformed, error) {
	model, meta, components, err := q.readModel(c)
	if err != nil {
		return nil, err
	}
	fitted, err := record.Describe(meta)
	if err = cmp.Or(err, fitted.Options.Solver.Check()); err != nil {
		return nil, fmt.Errorf("%s: %w", q.Model, err)
	}
	raw, err := rawDataOf(q.Model, model, meta)
	if err != nil {
		return nil, err
	}
	o, warnings := optionsOf(model, fitted)
	warnings = append(warnings, q.recall(c, &o, model, meta, fitted)...)
	option.Apply(&o, q)
	if loss := core.Loss(q.Loss); loss != "" && loss != o.Loss {
		o.Loss, o.Method, o.Order = loss, core.Auto, ""
	}
	q.inherit(fitted.Options.Fit)
	o.Memory, o.Progress = c.limit(q.Budget), c.Progress
	be, err := Open[T](c, q.Machine)
	if err != nil {
		return nil, err
	}
	defer be.Close()
	x, mode, samples, err := readSamples[T](c, q, raw, &o)
	if err != nil {
		return nil, err
	}
	warnings = append(warnings, doubtRaw(raw.steps, x, mode)...)
	if x, err = prepareAgain(c.Abort, raw.steps, x, mode, &o); err != nil {
		return nil, fmt.Errorf("%s, prepared as for %s: %w", q.Input, q.Model, err)
	}

	c.Fitting()
	res, err := core.Transform(c.Stop, be, model, x, mode, o)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", q.Input, q.Model, err)
	}
	scores := slab.Factors(res.Model)[mode]
	if q.Shares {
		if scores, err = core.Shares(res.Model, mode); err != nil {
			return nil, fmt.Errorf("`Shares` of %s: %w", q.Model, err)
		}
		warnings = append(warnings, unshared(scores)...)
	} else if cp, ok := res.Model.(*tensor.CP); ok && cp.Offsets != nil {
		scores, components = &mat.Dense{}, append(componentNames(components, cp.Rank()), "offset")
		scores.Augment(cp.Factors[mode], mat.NewVecDense(len(cp.Offsets[mode]), cp.Offsets[mode]))
	}
	factor, err := tensor.FromMatrix[float64](scores)
	if err != nil {
		return nil, err
	}
	labels := []tensorio.Labels{samples, {Mode: "component", Names: components}}
	if err := tensorio.Write(q.Output, factor, c.Files(tensorio.Labelled(&labels))...); err != nil {
		return nil, err
	}
	res.Warnings = slices.Concat(res.Warnings, warnings, q.doubts)
	result := &Transformed{c.Describe("transform", q.Precision, res.Model, res.Report), mode, raw.String(), factor.Shape()}
	result.Output, result.Weighted = q.Output, q.Weights+q.Sigma != ""
	return result, nil
}

// unshared warns of the rows that do not sum to 1.
func unshared(shares *mat.Dense) []string {
	var empty []int
	for i := range shares.RawMatrix().Rows {
		if floats.Sum(shares.RawRowView(i)) == 0 {
			empty = append(empty, i)
		}
	}
	if empty == nil {
		return nil
	}
	return []string{fmt.Sprintf("the fitted total is zero for %s, the first at index %d, and so are the shares", words.Count(len(empty), "sample"), empty[0])}
}

// readModel takes a table of known components too, and then returns their names and makes Mode that of its model.
func (q *Transform) readModel(c *Caller) (model tensor.Model, meta tensorio.Meta, components []string, err error) {
	eligible := func(mode, modes int) bool { return modes == 1 || mode != q.Mode }
	model, meta, table, err := modelFile{q.Model, q.Input, q.Data, c.limit(q.Budget), eligible, func(s string) { c.Note(Reword(s, c.Spelling)) }}.read(c)
	if err == nil {
		whole := model
		if model, meta, err = q.of(c, q.Model, model, meta); err == nil && model != whole {
			q.doubts = faint(model.(*tensor.CP))
		}
	}
	if table == nil || err != nil {
		return model, meta, meta.Components, err
	} else if modes := max(2, len(table.shape)); q.Mode < 0 || q.Mode >= modes {
		return nil, meta, nil, Wrong("%s has modes 0 to %d, and no mode %d", q.Input, modes-1, q.Mode)
	}
	model, meta, q.Mode = table.mixture()
	return model, meta, table.components.Names, nil
}

// inherit reads new data as the fit read its own: what an unlisted entry means, which values are missing, which is scatter, and, for a
// file of the same kind, how it is laid out.
func (q *Transform) inherit(fitted option.Fit) {
	if q.Missing == nil {
		q.Missing = fitted.Missing
	}
	if q.Unlisted = cmp.Or(q.Unlisted, fitted.Unlisted); strings.HasPrefix(fitted.Mask, "scatter:") {
		q.Mask = cmp.Or(q.Mask, fitted.Mask)
	}
	if strings.EqualFold(filepath.Ext(fitted.Input), filepath.Ext(q.Input)) && reflect.ValueOf(q.Tables).IsZero() {
		q.Tables, q.Ones = fitted.Tables, q.Ones || fitted.Ones
	}
}

// recall adds to a fit's options what it chose, and what its other modes' terms need.
func (q *Transform) recall(c *Caller, o *core.Options, model tensor.Model, meta tensorio.Meta, fitted record.Description) (warnings []string) {
	r := fitted.Result
	if r == nil {
		return nil
	}
	*o = o.With(core.Chosen{Loss: core.Loss(r.SettledLoss()), L1: r.L1, L2: r.L2, OffsetL2: r.OffsetL2})
	if sigma := r.Q != nil; r.Delta > 0 && sigma != (q.Sigma != "") { // δ is in other units
		o.Loss = core.Huber(0)
	}
	if r.Weighted && q.Weights+q.Sigma == "" {
		warnings = append(warnings, "the model was fitted with weights or deviations, and these samples are scored without: give theirs with `Weights` or `Sigma`")
	}
	o.Known = knownColumns(model, r)
	priors := priorReader{shape: model.Shape(), data: meta, files: c.Files(tensorio.Notes(func(string) {}))}
	if err := priors.apply(o, option.Priors{Graph: fitted.Options.Graph, MinVolume: fitted.Options.MinVolume}); err != nil {
		warnings = append(warnings, fmt.Sprintf("the fit's graph cannot be read again (%v); if it is on another mode, these scores lack the slight shrinkage that it gave the model's own", err))
	}
	return warnings
}

// optionsOf returns what a model was fitted under. One from elsewhere is nonnegative where it happens to be.
func optionsOf(model tensor.Model, fitted record.Description) (o core.Options, warnings []string) {
	option.Apply(&o, &fitted.Options)
	kind := cmp.Or(fitted.Result, &record.Result{}).Kind
	for _, a := range slab.Factors(model) {
		if signed := kind == "hopca" || kind == "rank1" || mat.Min(a) < 0; fitted.Options.Constraint == nil {
			o.Constraints = append(o.Constraints, map[bool]core.Constraint{false: core.Nonnegative, true: core.Unconstrained}[signed])
		}
	}
	if kind == "hopca" {
		warnings = append(warnings, "hopca's unit ball and orthogonality tie its own samples together, and are not applied to new ones")
	}
	if fitted.Unknown != nil {
		warnings = append(warnings, fmt.Sprintf("the model was fitted with options that this release does not know, and they are not applied: %.40q", fitted.Unknown))
	}
	return o, warnings
}
