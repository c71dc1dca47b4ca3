package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A job is what a fitting command adds to the shared flags.
type job struct {
	kind   string
	flags  any // as JSON, the options in the model file
	unfold *int
	saves  bool // the model, in this process or another
}

// A solver is a function of package core with its rank filled in.
type solver[T tensor.Float] func(context.Context, backend.Backend[T], tensor.Tensor[T], core.Options) (tensor.Model, core.Report, error)

// solved turns a result of any kind of model into a solver's.
func solved[M tensor.Model](res *core.Result[M], err error) (tensor.Model, core.Report, error) {
	if err != nil {
		return nil, core.Report{}, err
	}
	return res.Model, res.Report, nil
}

// run checks the output, reads, fits, saves and reports.
func (f *fitFlags) run(a *app, j job, narrow solver[float32], wide solver[float64]) error {
	if err := f.check(f.Output); err != nil {
		return err
	}
	if f.Checkpoint != "" && f.Output != "" && safefile.Same(f.Init, f.Output) {
		return usagef("resuming needs the start, which -o would replace; give -o another name than --init")
	}
	j.saves = f.Output != ""
	if !a.leads() {
		f.Output = ""
	}
	if f.Output != "" {
		if err := tensorio.CheckWriteModel(f.Output, f.Input, f.Mask); err != nil {
			return err
		}
	}
	if f.Precision == 32 {
		return fit(a, f, j, narrow)
	}
	return fit(a, f, j, wide)
}

func fit[T tensor.Float](a *app, f *fitFlags, j job, solve solver[T]) error {
	be, err := openMember[T](a.team, f.machineFlags)
	if err != nil {
		return err
	}
	defer be.Close()
	var notes []string
	reading := []tensorio.Option{tensorio.Context(a.abort), tensorio.Notes(func(s string) { notes = append(notes, s) })}
	options, aligned, err := f.options(reading...)
	if err != nil {
		return err
	}
	var labels []tensorio.Labels
	var unfolding *tensorio.Unfolding
	options.Memory = f.limit(a)
	x, err := readOwn(a, f.Input, options.Memory, func(ctx context.Context) (x tensor.Tensor[T], err error) {
		x, unfolding, err = readData[T](f.Input, j.unfold, f.reading(append(reading, aligned, tensorio.Context(ctx), tensorio.Labelled(&labels), tensorio.Memory(options.Memory))...))
		return x, err
	})
	if err != nil {
		return err
	}

	a.fitting.Store(true)
	a.tell("note", notes...)
	describe := func(model tensor.Model, report core.Report) fitResult {
		result := newFitResult(j.kind, f.Precision, model, report)
		if result.Unfolding, result.Notes = unfolding, notes; a.sharing {
			result.Processes = a.team.Size
		}
		return result
	}
	var standby standby
	if options.Progress = a.progress(); a.sharing && j.saves {
		options.Watch = standby.watch(a, func(model tensor.Model, report core.Report) {
			report.Method, report.Order, report.Loss, report.Backend, report.Kernels = f.Method, f.Order, f.Loss, be.Info().Name, be.Info().Kernels
			_, _ = f.save(a.abort, j, model, labels, describe(model, report), report.History) // the fit's own end may yet do better
		})
	}
	model, report, err := solve(a.stop, be, x, options)
	standby.end()
	a.live("")
	if err != nil {
		subject := f.Input
		if unfolding != nil {
			subject += fmt.Sprintf(", unfolded along mode %d", unfolding.Mode)
		}
		if options.Start != nil {
			subject += ", starting from " + f.Init
		}
		return fmt.Errorf("%s: %w", subject, err)
	}

	result := describe(model, report)
	if f.Output != "" {
		result.Output, err = f.save(a.abort, j, model, labels, result, report.History)
	}
	if errors.Is(err, context.Canceled) {
		return err
	}
	a.tell("warning", report.Warnings...)
	text := result.text()
	text.saved(f.Output, result.Output)
	return errors.Join(err, a.answer(result, text.String()))
}

// readOwn returns the data, of which a process that shares the fit holds a part.
func readOwn[T tensor.Float](a *app, path string, memory int64, read func(context.Context) (tensor.Tensor[T], error)) (tensor.Tensor[T], error) {
	if !a.sharing {
		return read(a.abort)
	}
	var named error
	x, err := spread.Read(a.abort, a.team, float64(memory), func(ctx context.Context) (x tensor.Tensor[T], _ error) {
		x, named = read(ctx)
		return x, named
	})
	if _, elsewhere := errors.AsType[*team.RankError](err); err != nil && named == nil && !elsewhere {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return x, err
}

func readData[T tensor.Float](path string, mode *int, options []tensorio.Option) (tensor.Tensor[T], *tensorio.Unfolding, error) {
	if mode == nil {
		x, err := tensorio.Read[T](path, options...)
		return x, nil, err
	}
	x, err := tensorio.Read[T](path, append(options, tensorio.ModeLast(*mode))...)
	if err != nil {
		return nil, nil, err
	}
	matrix, shape, err := unfold.Matrix(x, *mode)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return matrix, &tensorio.Unfolding{Shape: shape, Mode: *mode}, nil
}

func (f *fitFlags) save(ctx context.Context, j job, model tensor.Model, labels []tensorio.Labels, result fitResult, history []core.Step) (string, error) {
	meta, err := newMeta(j.flags, labels, result, history)
	if err != nil {
		return "", err
	}
	return saveOrRescue(ctx, f.Output, func(path string) error { return tensorio.WriteModel(path, model, meta, tensorio.Context(ctx)) })
}

func newMeta(flags any, labels []tensorio.Labels, result fitResult, history []core.Step) (meta tensorio.Meta, err error) {
	meta = tensorio.Meta{Unfolding: result.Unfolding, Labels: labels, History: make([][3]float64, len(history))}
	for i, s := range history {
		meta.History[i] = [3]float64{s.Elapsed.Seconds(), s.Objective, s.RelativeError}
	}
	if meta.Options, err = json.Marshal(flags); err == nil {
		meta.Result, err = json.Marshal(result)
	}
	return meta, err
}

// saveOrRescue returns where a model went. If the output fails that is the
// temporary folder, and the error says so: the fit may have taken hours.
func saveOrRescue(ctx context.Context, output string, write func(path string) error) (string, error) {
	err := write(output)
	if err == nil {
		return output, nil
	}
	if ctx.Err() != nil {
		return "", err
	}
	folder, again := os.MkdirTemp("", program+"-")
	if again == nil {
		path := filepath.Join(folder, filepath.Base(output))
		if again = write(path); again == nil {
			return path, fmt.Errorf("%w\nThe model was saved as %s instead", err, quoted(path))
		}
		_ = os.Remove(folder)
	}
	return "", fmt.Errorf("%w\nThe temporary folder failed too: %w", err, again)
}
