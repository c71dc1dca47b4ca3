package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Coupled asks for core.Coupled.
type Coupled struct {
	Components
	Inputs
	Output string `short:"o" placeholder:"MODEL" help:"Save the model as .npz, .mat, .xlsx, or a folder of tables named .csv. Without it nothing is written." json:"-"`
	option.OfCoupled
}

// Inputs are those of a coupled fit, with what is each one's own.
type Inputs struct {
	Input      string    `arg:"" holds:"data" help:"The first array, in any format. NaN marks a missing entry." json:"input"`
	More       []string  `arg:"" optional:"" help:"The others, of which there is at least one." json:"more_inputs"`
	Share      []int     `required:"" placeholder:"MODE" help:"The mode of each input that they share, with commas, or one for all. Its indices are matched by label, and an input may lack some." json:"share"`
	Loss       []string  `group:"Model" placeholder:"NAME" help:"One for all inputs, or one for each with commas: ${losses}." json:"losses,omitempty"`
	Importance []float64 `group:"Model" placeholder:"V" help:"What each input's loss is multiplied by, with commas (default: so that all count the same, whatever their sizes and units)." json:"importance,omitempty"`
	Weights    []string  `holds:"parts" sep:"none" group:"Model" placeholder:"INPUT:FILE" help:"A weight for each entry of an input, counted from 0. Repeat it for more inputs." json:"inputs_weights,omitempty"`
	Sigma      []string  `holds:"parts" sep:"none" group:"Model" placeholder:"INPUT:FILE" help:"Each entry's standard deviation instead." json:"inputs_sigma,omitempty"`
	Mask       []string  `holds:"parts" sep:"none" placeholder:"INPUT:FILE" help:"An array that is zero where an entry of an input is missing, or scatter:WIDTH." json:"inputs_mask,omitempty"`
	Var        []string  `sep:"none" placeholder:"INPUT:NAME" help:"Which array of an input's file, if that holds several." json:"inputs_var,omitempty"`
	Unlisted   []string  `sep:"none" placeholder:"INPUT:WHAT" help:"What the entries are that a sparse input leaves out: zero (the default) or missing." json:"inputs_unlisted,omitempty"`
}

// An input is one of them, with the options that a fit of it alone would have.
type input struct {
	option.Fit
	shared     int
	importance float64
}

// each sorts the options by input.
func (q Inputs) each() (inputs []input, _ error) {
	paths := append([]string{q.Input}, q.More...)
	if len(paths) < 2 {
		return nil, Wrong("a coupled fit needs two inputs or more; for one, use cp")
	}
	for name, count := range map[string]int{"`Share`": len(q.Share), "`Loss`": len(q.Loss), "`Importance`": len(q.Importance)} {
		if count > 1 && count != len(paths) {
			return nil, Wrong("%s has %d values: give one for all inputs, or %d, one for each", name, count, len(paths))
		}
	}
	if slices.Contains(q.Importance, 0) {
		return nil, Wrong("an `Importance` of 0 leaves an input without a say in its own factors; fit the others, and use transform")
	}
	for k, path := range paths {
		own := option.Fit{Input: path, Objective: option.Objective{Loss: cmp.Or(oneOf(q.Loss, k), "ls")}}
		inputs = append(inputs, input{own, oneOf(q.Share, k), oneOf(q.Importance, k)})
	}
	var errs []error
	deal := func(name string, items []string, field func(*input) *string) {
		for _, item := range items {
			number, value, _ := strings.Cut(item, ":")
			if k, err := strconv.Atoi(number); err != nil || k < 0 || k >= len(inputs) || value == "" || *field(&inputs[k]) != "" {
				errs = append(errs, fmt.Errorf("%s takes the number of an input, from 0 to %d and each once, then a colon and its value; not %q", name, len(inputs)-1, item))
			} else {
				*field(&inputs[k]) = value
			}
		}
	}
	deal("`Weights`", q.Weights, func(in *input) *string { return &in.Weights })
	deal("`Sigma`", q.Sigma, func(in *input) *string { return &in.Sigma })
	deal("`Mask`", q.Mask, func(in *input) *string { return &in.Mask })
	deal("`Var`", q.Var, func(in *input) *string { return &in.Var })
	deal("`Unlisted`", q.Unlisted, func(in *input) *string { return (*string)(&in.Unlisted) })
	for _, in := range inputs {
		if errs = append(errs, in.Objective.Check(), checkNoise(in.Noise, in.Input, in.Data)); !slices.Contains([]tensor.Unlisted{"", tensor.UnlistedZero, tensor.UnlistedMissing}, in.Unlisted) {
			errs = append(errs, fmt.Errorf("`Unlisted` takes zero or missing, not %q", in.Unlisted))
		}
	}
	return inputs, check(errs...)
}

// oneOf takes a list that is empty, or has one value for all, or one for each.
func oneOf[V any](list []V, k int) (v V) {
	if len(list) > 0 {
		v = list[min(k, len(list)-1)]
	}
	return v
}

func filesOf(inputs []input) (paths []string) {
	for _, in := range inputs {
		paths = append(paths, in.Input, in.Mask, in.Weights, in.Sigma)
	}
	return paths
}

// Run fits and saves.
func (q *Coupled) Run(c *Caller) (*record.Result, error) {
	inputs, err := q.each()
	if err = cmp.Or(err, check(option.Objective{Loss: "ls", Constraint: q.Constraint}.Check())); err != nil {
		return nil, err
	} else if err := c.checkRun(option.Fit{Output: q.Output, Init: q.Init, Starts: q.Starts, Checkpoints: q.Checkpoints}, filesOf(inputs)); err != nil {
		return nil, err
	}
	return inPrecision(q.Width, coupled[float32], coupled[float64], c, q)
}

func coupled[T tensor.Float](c *Caller, q *Coupled) (*record.Result, error) {
	be, err := Open[T](c, q.Machine)
	if err != nil {
		return nil, err
	}
	defer be.Close()
	var o core.Options
	option.Apply(&o, q)
	o.CheckpointEvery, o.Memory, o.Progress, o.Init = every(q.Checkpoints), c.limit(q.Budget), c.Progress, ""
	data, err := readCoupled[T](c, q.Inputs, o.Memory)
	if err != nil {
		return nil, err
	} else if q.Init != "auto" {
		if o.Start, err = data.start(c, q.Init); err != nil {
			return nil, err
		}
	}
	c.Fitting()
	res, err := core.Coupled(c.Stop, be, data.inputs, q.Rank, o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", strings.Join(append([]string{q.Input}, q.More...), " and "), err)
	}
	res.Warnings = slices.Concat(data.warnings, res.Warnings)
	result := c.Describe("coupled", q.Precision, res.Model, res.Report)
	for k, in := range data.inputs {
		result.Parts[k].Weighted = in.Weights != nil || in.Sigma != nil
	}
	if result.Notes = data.notes; q.Output != "" {
		saved := factorization{Fit: &option.Fit{Output: q.Output}, request: q}
		result.Output, err = c.saveModel(saved, res.Model, tensorio.Meta{Labels: data.labels}, result, res.History)
	}
	if errors.Is(err, context.Canceled) {
		return nil, err
	}
	return result, err
}

// partsOf returns the shapes of a model's parts, if it has any.
func partsOf(model tensor.Model) (parts []record.Part) {
	if whole, ok := model.(*tensor.Coupled); ok {
		for k, part := range whole.Parts {
			parts = append(parts, record.Part{Shape: part.Shape(), Shared: whole.Shared[k]})
		}
	}
	return parts
}

// describeParts adds them to the result of a coupled fit, whose loss is then a list if theirs differ.
func describeParts(result *record.Result, model *tensor.Coupled, parts []core.Part) {
	var losses []string
	result.Parts = partsOf(model)
	for k, part := range parts {
		said := &result.Parts[k]
		said.Loss, said.Importance, said.RelativeError = string(part.Loss), number(part.Importance), number(part.RelativeError)
		losses = append(losses, said.Loss)
	}
	if result.Theta, result.Delta = 0, 0; len(slices.Compact(slices.Clone(losses))) > 1 {
		result.Loss = strings.Join(losses, ",")
	}
}
