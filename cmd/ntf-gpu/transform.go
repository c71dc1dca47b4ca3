package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type transformCmd struct {
	Model  string `arg:"" help:"A model file."`
	Input  string `arg:"" help:"New data, like the model's but for its length along --mode."`
	Mode   int    `required:"" placeholder:"N" help:"The mode of the new samples, counted from 0. For nmf, 0 is the rows and 1 the columns."`
	Output string `short:"o" required:"" placeholder:"FILE" help:"Where to write the factor, with a row for each sample, in the format of its extension."`
	dataFlags
	limitFlags
	machineFlags `group:"Machine"`
	memoryFlag   `group:"Machine"`
}

func (*transformCmd) Help() string {
	return `Finds the factor of one mode for new data, with the weights or the core and the other factors held
fixed, under the loss, penalties and constraints with which the model was fitted. The data may have
holes. By default it is solved to the limit of the precision.

Example:

	ntf-gpu transform model.npz new.npy --mode 0 -o scores.csv`
}

func (c *transformCmd) Run(a *app) error {
	if err := tensorio.CheckWrite(c.Output, c.Model, c.Input, c.Mask); err != nil {
		return err
	}
	if c.Precision == 32 {
		return transform[float32](a, c)
	}
	return transform[float64](a, c)
}

func transform[T tensor.Float](a *app, c *transformCmd) error {
	model, meta, err := tensorio.ReadModel(c.Model, a.reading()...)
	if err != nil {
		return err
	}
	o, warnings, err := optionsOf(model, meta)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Model, err)
	}
	c.set(&o)
	c.inherit(meta)
	o.Memory, o.Progress = c.limit(a), a.progress()
	be, err := openBackend[T](c.machineFlags)
	if err != nil {
		return err
	}
	defer be.Close()
	x, mode, samples, err := readSamples[T](a, c, model, meta, o.Memory)
	if err != nil {
		return err
	}

	a.fitting.Store(true)
	res, err := core.Transform(a.stop, be, model, x, mode, o)
	if a.live(""); err != nil {
		return fmt.Errorf("%s and %s: %w", c.Input, c.Model, err)
	}
	factor, err := tensor.FromMatrix[float64](slab.Factors(res.Model)[mode])
	if err != nil {
		return err
	}
	labels := []tensorio.Labels{samples, {Mode: "component"}}
	if err := tensorio.Write(c.Output, factor, append(a.reading(), tensorio.Labelled(&labels))...); err != nil {
		return err
	}
	res.Warnings = append(res.Warnings, warnings...)
	a.tell("warning", res.Warnings...)
	result := struct {
		fitResult
		Mode int `json:"mode"`
	}{newFitResult("transform", c.Precision, res.Model, res.Report), mode}
	result.Output = c.Output
	text := result.text()
	text.row("wrote", "%s: the %s factor of mode %d", c.Output, words.Shape(factor.Shape()), mode)
	return a.answer(result, text.String())
}

// inherit reads new data as the fit read its own: what an unlisted entry means, and, for a
// file of the same kind, how it is laid out.
func (c *transformCmd) inherit(meta tensorio.Meta) {
	var fitted struct {
		Input string
		fileFlags
	}
	if json.Unmarshal(meta.Options, &fitted) != nil || fitted.Separator.Validate() != nil {
		return
	}
	c.Unlisted = cmp.Or(c.Unlisted, fitted.Unlisted)
	if strings.EqualFold(filepath.Ext(fitted.Input), filepath.Ext(c.Input)) && reflect.ValueOf(c.tableFlags).IsZero() {
		c.tableFlags, c.Ones = fitted.tableFlags, c.Ones || fitted.Ones
	}
}

// optionsOf returns what a model was fitted under. One from elsewhere is nonnegative where it happens to be.
func optionsOf(model tensor.Model, meta tensorio.Meta) (o core.Options, warnings []string, err error) {
	var flags struct {
		modelFlags
		penaltyOfCore
		solverFlags
		Fix []int `json:"fix"`
	}
	var result struct{ Kind string }
	if meta.Options != nil {
		if err = json.Unmarshal(meta.Options, &flags); err != nil {
			return o, nil, fmt.Errorf("its options are damaged: %w", err)
		}
	}
	_ = json.Unmarshal(meta.Result, &result) // there may be none
	o = core.Options{Fixed: flags.Fix, L1Core: flags.L1Core}
	err = setOptions(&o, flags.modelFlags, flags.solverFlags, limitFlags{})
	for _, a := range slab.Factors(model) {
		if signed := result.Kind == "hopca" || result.Kind == "rank1" || mat.Min(a) < 0; flags.Constraint == nil {
			o.Constraints = append(o.Constraints, map[bool]core.Constraint{false: core.Nonnegative, true: core.Unconstrained}[signed])
		}
	}
	if result.Kind == "hopca" {
		warnings = append(warnings, "hopca's unit ball and orthogonality tie its own samples together, and are not applied to new ones")
	}
	return o, warnings, err
}

// readSamples returns the new data as the model sees it, the model's mode that it runs along, and that mode's labels.
func readSamples[T tensor.Float](a *app, c *transformCmd, model tensor.Model, meta tensorio.Meta, memory int64) (x tensor.Tensor[T], mode int, samples tensorio.Labels, err error) {
	// free are the modes of the data that may differ from the model's.
	mode, free, shape, u := c.Mode, []int{c.Mode}, model.Shape(), meta.Unfolding
	if u != nil {
		if mode > 1 && mode == u.Mode {
			mode = 1
		}
		free = nil
		for n := range u.Shape {
			if (n == u.Mode) == (mode == 1) {
				free = append(free, n)
			}
		}
	}
	if mode < 0 || mode >= len(shape) {
		return nil, 0, samples, usagef("%s has modes 0 to %d, and no mode %d", c.Model, len(shape)-1, c.Mode)
	}
	var labels []tensorio.Labels
	options := c.reading(append(a.reading(), tensorio.AlignedWith(model, meta, free...), tensorio.Memory(memory), tensorio.Labelled(&labels))...)
	want := shape
	if u != nil {
		want, options = slices.Clone(u.Shape), append(options, tensorio.ModeLast(u.Mode))
		want = append(slices.Delete(want, u.Mode, u.Mode+1), shape[1])
	}
	if x, err = tensorio.Read[T](c.Input, options...); u != nil && (errors.Is(err, tensorio.ErrNoSuchMode) || err == nil && len(x.Shape()) < len(want)) {
		// It is one sample, or is the matrix already.
		x, err = tensorio.Read[T](c.Input, options[:len(options)-1]...)
		if u, free = nil, []int{mode}; err == nil && mode == 1 && slices.Equal(x.Shape(), want[:len(want)-1]) {
			x, err = reshaped(x, shape[:1])
		}
		want = shape
	}
	if err != nil {
		return nil, 0, samples, err
	}
	if len(free) == 1 && len(labels) == len(want) {
		samples = labels[free[0]]
	}
	// Reading has moved any unfolded mode last.
	isFree := func(n int) bool { return u == nil && n == mode || u != nil && (n == len(want)-1) == (mode == 1) }
	read := x.Shape()
	if u != nil && len(read) == len(want) {
		read = slices.Insert(slices.Clone(read[:len(read)-1]), u.Mode, read[len(read)-1])
	}
	if x, err = conform(x, want, isFree); err == nil && u != nil {
		x, _, err = unfold.Matrix(x, u.Mode)
	}
	if err != nil {
		if u != nil && mode == 0 {
			err = fmt.Errorf("--mode 0 means the matrix's rows; for new samples along the data's mode %d, use --mode 1", u.Mode)
		}
		return nil, 0, samples, fmt.Errorf("%s is %s, and %s is of %s: %w", c.Input, words.Shape(read), c.Model, describeShape(shape, meta.Unfolding), err)
	}
	return x, mode, samples, nil
}

func reshaped[T tensor.Float](x tensor.Tensor[T], shape []int) (tensor.Tensor[T], error) {
	dense, err := tensor.AsDense(x)
	if err != nil {
		return nil, err
	}
	return tensor.NewDense(shape, dense.Data())
}

// conform gives a single sample the mode that it lacks, and a sparse file the lengths that it may not state.
func conform[T tensor.Float](x tensor.Tensor[T], want []int, isFree func(mode int) bool) (tensor.Tensor[T], error) {
	have, single := x.Shape(), slices.Clone(want)
	sparse, isSparse := x.(*tensor.Sparse[T])
	for n := range want {
		if single[n] = 1; isFree(n) && slices.Equal(have, slices.Delete(slices.Clone(want), n, n+1)) {
			return reshaped(x, single)
		}
		single[n] = want[n]
	}
	for n, length := range have {
		switch {
		case len(have) == len(want) && (isFree(n) || length == want[n]):
		case len(have) == len(want) && isSparse && length < want[n]:
			have[n] = want[n]
		default:
			return nil, errors.New("only its length along --mode may differ; mark what was not measured as missing")
		}
	}
	if isSparse {
		return tensor.NewSparse(have, sparse.Indices(), sparse.Values(), sparse.Unlisted())
	}
	return x, nil
}
