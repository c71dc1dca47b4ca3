package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A factorization is a request for any kind of model.
type factorization struct {
	*option.Fit
	kind    string
	request any // with the options of its kind too; as JSON, those in the model file
	ranks   []int
	unfold  *int
}

// fit checks the output, reads, fits and saves.
func (c *Caller) fit(f factorization) (*record.Result, error) {
	if err := check(f.Data.Check(), checkPreparing(f.Preparing), f.Objective.Check(), checkNoise(f.Noise, f.Input, f.Data), f.Priors.Check(), f.Solver.Check()); err != nil {
		return nil, err
	} else if err := c.checkRun(*f.Fit, slices.Concat([]string{f.Input, f.Mask, f.Weights, f.Sigma}, f.More, f.Files(), f.LabelFiles())); err != nil {
		return nil, err
	}
	return inPrecision(f.Width, fit[float32], fit[float64], c, f)
}

// checkRun is for the starts and the files of a fit that reads some inputs.
func (c *Caller) checkRun(f option.Fit, inputs []string) error {
	switch err := check(checkCheckpoints(f.Checkpoints, f.Output)); {
	case err != nil:
		return err
	case f.Starts < 1:
		return Wrong("`Starts` must be 1 or more, not %d", f.Starts)
	case f.Checkpoint != "" && f.Output != "" && safefile.Same(f.Init, f.Output):
		return Wrong("resuming needs the start, which `Output` would replace; give `Output` another name than `Init`")
	case f.Output != "" && c.leads():
		return c.checkOutput(tensorio.CheckWriteModel, f.Output, inputs...)
	}
	return nil
}

// checkCheckpoints also keeps the output from replacing either file.
func checkCheckpoints(o option.Checkpoints, output string) error {
	if o.Checkpoint == "" && o.CheckpointEvery != time.Minute {
		return errors.New("`CheckpointEvery` says how often to write `Checkpoint = FILE`, so give that too")
	}
	for _, path := range []string{o.Checkpoint, o.Resume} {
		if path != "" && output != "" && safefile.Same(path, output) {
			return fmt.Errorf("`Output` and the checkpoint both name %s; give two files", output)
		}
	}
	return nil
}

// every is as the library takes it, for which zero is the default.
func every(o option.Checkpoints) time.Duration { return cmp.Or(o.CheckpointEvery, 1) }

// options reads the start, if Init names a file, and returns what that knows of its data, and the table that it may be.
func (f factorization) options(c *Caller, note func(string)) (o core.Options, start rawData, table *known, err error) {
	option.Apply(&o, f.request)
	o.CheckpointEvery, o.Memory, o.Progress, o.Watch = every(f.Checkpoints), c.limit(f.Budget), c.Progress, c.Watch
	if slices.Contains([]core.Init{core.InitAuto, core.InitRandom, core.InitSVD, core.InitSPA}, o.Init) {
		return o, start, nil, nil
	}
	var meta tensorio.Meta
	if o.Start, meta, table, err = (modelFile{f.Init, f.Input, f.Data, o.Memory, f.mayBeKnown, note}).read(c); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; `Init` takes auto, random, svd, spa, a model file or a table of components", err)
	} else if table != nil {
		o.Start, meta, err = table.start(f)
	}
	if o.Init = ""; err == nil {
		start, err = rawDataOf(f.Init, o.Start, meta)
	}
	return o, start, table, cmp.Or(err, f.checkStart(start.steps))
}

// mayBeKnown reports whether a table given as the start may be that of a mode of the data.
func (f factorization) mayBeKnown(mode, _ int) bool {
	if f.unfold != nil {
		return mode == *f.unfold
	}
	return f.Fix == nil || slices.Equal(f.Fix, []int{mode})
}

func fit[T tensor.Float](c *Caller, f factorization) (*record.Result, error) {
	var notes, warnings []string
	note := func(s string) { notes = append(notes, Reword(s, c.Spelling)) }
	warn := func(s string) { warnings = append(warnings, s) }
	be, err := openShared[T](c, f.Machine, f.Budget, warn)
	if err != nil {
		return nil, err
	}
	defer be.Close()
	files := c.Files(tensorio.Notes(note), tensorio.Warnings(warn))
	options, start, table, err := f.options(c, note)
	if err != nil {
		return nil, err
	}
	var data tensorio.Meta // what the model's file will say of it
	noise := weighing{Noise: f.Noise}
	var loan hostmem.Loan
	var memo slab.Memo
	defer func() { _ = loan.End() }()
	x, err := readOwn(c, f.Input, options.Memory, func(ctx context.Context) (x tensor.Tensor[T], err error) {
		if c.Team == nil && f.More == nil {
			ctx = hostmem.WithLoan(memo.In(ctx), &loan)
		} else if len(f.Prepare) > 0 { // each process learns from all of the data
			ctx = slab.WithPool(ctx, nil)
		}
		x, data.Unfolding, err = readData[T](f.Input, f.unfold, masked(f.Data,
			append(files, tensorio.AlignedWith(start.model, start.meta), noise.option(), asSlices(f.kind == "parafac2"), tensorio.Stacked(f.More...), tensorio.Context(ctx), tensorio.Labelled(&data.Labels), tensorio.Located(&data.Space), tensorio.Memory(options.Memory))))
		if err == nil {
			options.Weights, options.Sigma, err = noise.tensors(asRead(x.Shape(), data.Unfolding), x.Shape())
		}
		if err != nil {
			return nil, err
		} else if x, err = prepareData(ctx, f.Preparing, f.Priors, x, &data, &options); err != nil {
			return nil, fmt.Errorf("%s: %w", f.subject(false), err)
		}
		return x, nil
	})
	if err != nil {
		return nil, err
	}
	priors := priorReader{shape: x.Shape(), data: data, files: files, warn: warn}
	if err := priors.apply(&options, f.Priors); err != nil {
		return nil, err
	} else if err := f.checkPrepared(data, start.steps, options, warn); err != nil {
		return nil, err
	}
	if options.Memory > 0 { // less what unpacking the data takes
		options.Memory = max(1, options.Memory-int64(slab.Held(slab.SourceOf(slab.Local(x)))+slab.Held(slab.SourceOf(noise.given))))
	}
	c.Fitting()
	for _, note := range notes {
		c.Note(note)
	}
	if table != nil {
		if options.Start, err = settle(c.Stop, be, x, f, options, table.mode); err != nil {
			return nil, fmt.Errorf("%s: %w", f.subject(true), err)
		}
	}

	conclude := func(model tensor.Model, report core.Report) (result *record.Result, err error) {
		report.Warnings = slices.Concat(warnings, report.Warnings)
		result = c.Describe(f.kind, f.Precision, model, report)
		describeOptions(result, options, priors.components)
		result.Unfolding, result.Notes = data.Unfolding, notes
		if shared, ok := x.(*slab.Shared[T]); ok {
			result.Processes, result.Grid = c.Team.Size, shared.Grid.Parts
		}
		if f.Output != "" && c.leads() {
			result.Output, err = c.saveModel(f, model, data, result, report.History)
		}
		return result, err
	}
	var standby standby
	if c.Team != nil && f.Output != "" {
		options.Watch = standby.watch(c, func(model tensor.Model, report core.Report) {
			report.Method, report.Order, report.Loss, report.Backend, report.Kernels = options.Method, options.Order, options.Loss, be.Info().Name, be.Info().Kernels
			_, _ = conclude(model, report) // the fit's own end may yet do better
		})
	}
	model, report, err := solve(memo.In(c.Stop), be, x, f, options)
	standby.end()
	if err = cmp.Or(loan.End(), err); err != nil {
		for _, warning := range c.reword(warnings) { // which may be the cause
			c.Note(warning)
		}
		return nil, fmt.Errorf("%s: %w", f.subject(options.Start != nil), err)
	}
	result, err := conclude(model, report)
	if errors.Is(err, context.Canceled) {
		return nil, err
	}
	return result, err
}

// subject says what an error of the solver's is about.
func (f factorization) subject(started bool) string {
	subject := f.Input
	if f.unfold != nil {
		subject += fmt.Sprintf(", unfolded along mode %d", *f.unfold)
	}
	if paths := slices.DeleteFunc(append([]string{f.Weights, f.Sigma}, f.Files()...), func(path string) bool { return path == "" }); len(paths) > 0 {
		subject += ", with " + strings.Join(paths, " and ")
	}
	if started {
		subject += ", starting from " + f.Init
	}
	return subject
}
