package job

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/solve/loss"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type number = record.Number

func ranksOf(model tensor.Model) []int {
	if tucker, ok := model.(*tensor.Tucker); ok {
		return tucker.Core.Shape()
	}
	return []int{slab.Factors(model)[0].RawMatrix().Cols}
}

// Describe returns the JSON of a fit.
func (c *Caller) Describe(kind string, precision int, model tensor.Model, r core.Report) *record.Result {
	result := &record.Result{
		Kind: kind, Method: string(r.Method), Order: string(r.Order), Loss: string(r.Loss),
		Backend: r.Backend, Kernels: r.Kernels, Slabs: r.Slabs, Estimates: r.Estimates, Precision: precision,
		Shape: model.Shape(), Rank: ranksOf(model), Iterations: r.Iterations, Status: r.Status,
		RelativeError: number(r.RelativeError), Objective: number(r.Objective), Stationarity: number(r.Stationarity),
		Seconds: number(r.Elapsed.Seconds()), Warnings: c.reword(r.Warnings), Version: c.Version,
	}
	describeNoise(result, r)
	result.Stability = r.Stability
	if coupled, ok := model.(*tensor.Coupled); ok {
		describeParts(result, coupled, r.Parts)
	} else if kind == "rank1" {
		result.SingularValue = new(number(model.(*tensor.CP).Weights[0]))
	}
	for _, s := range r.Starts {
		result.Starts = append(result.Starts, record.Start{
			Seed: s.Seed, Status: s.Status, Iterations: s.Iterations, Objective: number(s.Objective), RelativeError: number(s.RelativeError), Match: number(s.Match),
		})
		if s.Same {
			result.Agreeing++
		}
	}
	return result
}

func describeNoise(result *record.Result, r core.Report) {
	chosen := r.Chosen
	result.L1, result.L2, result.OffsetL2, result.MinVolume = chosen.L1, chosen.L2, chosen.OffsetL2, chosen.MinVolume
	if r.Q != 0 || r.QExpected != 0 {
		result.Q, result.QExpected = new(number(r.Q)), new(number(r.QExpected))
	}
	l, _ := loss.Parse(string(r.Loss))
	if estimable, ok := l.(loss.Estimable); ok {
		name, value := estimable.Parameter()
		if *map[string]*number{"theta": &result.Theta, "delta": &result.Delta}[name] = number(value); chosen.Loss != "" {
			result.Loss = l.Traits().Name
		}
	}
}

// describeOptions adds what a transform has to know of them, even if the files that they came from are gone.
func describeOptions(result *record.Result, o core.Options, components []string) {
	if result.Weighted = o.Weights != nil || o.Sigma != nil; components != nil {
		result.Components = componentNames(components, result.Rank[0])
	}
	for _, k := range o.Known {
		if result.Known == nil {
			result.Known = make([]int, len(result.Shape))
		}
		_, result.Known[k.Mode] = k.Columns.Dims()
	}
}

// NewMeta returns what a model file says of a request and its result.
func NewMeta(request, result any, history []core.Step) (meta tensorio.Meta, err error) {
	for _, s := range history {
		meta.History = append(meta.History, [3]float64{s.Elapsed.Seconds(), s.Objective, s.RelativeError})
	}
	if meta.Options, err = json.Marshal(request); err == nil {
		meta.Result, err = json.Marshal(result)
	}
	return meta, err
}

// withoutHeld returns a copy of a request that names nothing that was in memory. It names no input either,
// since no command would repeat it.
func (c *Caller) withoutHeld(request any) any {
	store := held.Of(c.Abort)
	if store == nil || len(store.Inputs) == 0 {
		return request
	}
	copied := reflect.New(reflect.TypeOf(request).Elem())
	copied.Elem().Set(reflect.ValueOf(request).Elem())
	for o, v := range option.Values(copied.Interface()) {
		if o.Arg || o.Holds != "" && store.Find(v.String()) != nil {
			v.SetZero()
		} else if items, ok := reflect.TypeAssert[[]string](v); ok && o.Tag.Get("placeholder") == "INPUT:FILE" {
			inMemory := func(item string) bool { _, name, _ := strings.Cut(item, ":"); return store.Find(name) != nil }
			v.Set(reflect.ValueOf(slices.DeleteFunc(slices.Clone(items), inMemory)))
		}
	}
	return copied.Interface()
}

func (c *Caller) saveModel(f factorization, model tensor.Model, data tensorio.Meta, result *record.Result, history []core.Step) (string, error) {
	meta, err := NewMeta(c.withoutHeld(f.request), result, history)
	if err != nil {
		return "", err
	}
	meta.Unfolding, meta.Labels, meta.Space, meta.Preparation, meta.Components = data.Unfolding, data.Labels, data.Space, data.Preparation, result.Components
	return c.saveOrRescue(f.Output, func(path string) error { return tensorio.WriteModel(path, model, meta, tensorio.Context(c.Abort)) })
}

// saveOrRescue returns where a model went. If the output fails that is the
// temporary folder, and the error says so: the fit may have taken hours.
func (c *Caller) saveOrRescue(output string, write func(path string) error) (string, error) {
	err := write(output)
	if err == nil {
		return output, nil
	}
	if c.Abort.Err() != nil || held.Of(c.Abort).Takes(output) {
		return "", err
	}
	folder, again := os.MkdirTemp("", Program+"-")
	if again == nil {
		path := filepath.Join(folder, filepath.Base(output))
		if again = write(path); again == nil {
			return path, fmt.Errorf("%w\nThe model was saved as %s instead", err, words.File(path, runtime.GOOS))
		}
		_ = os.Remove(folder)
	}
	return "", fmt.Errorf("%w\nThe temporary folder failed too: %w", err, again)
}

// checkOutput applies a check to a file that is to be written, unless the caller keeps the output in memory.
func (c *Caller) checkOutput(check func(path string, inputs ...string) error, path string, inputs ...string) error {
	if held.Of(c.Abort).Takes(path) {
		return nil
	}
	return check(path, inputs...)
}

// checkPage is for an output that is not an array, if there is one.
func checkPage(path string, extensions []string, inputs ...string) error {
	if path == "" {
		return nil
	}
	for _, extension := range extensions {
		if strings.EqualFold(filepath.Ext(path), extension) {
			return cannotWrite(path, safefile.Check(path, inputs...))
		}
	}
	return Wrong("cannot write %s: end the name in %s", path, extensions[0])
}

func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

// Written is the result of a job that writes an array, or converts a model.
type Written struct {
	Kind      string `json:"kind"`
	Output    string `json:"output"`
	Shape     []int  `json:"shape"`
	Precision int    `json:"precision"`
}

// DescribeShape says what a model is of, which may have parts.
func DescribeShape(shape []int, u *tensorio.Unfolding, parts ...record.Part) string {
	var each []string
	for _, part := range parts {
		each = append(each, fmt.Sprintf("%s (sharing mode %d)", words.Shape(part.Shape), part.Shared))
	}
	if each != nil {
		return strings.Join(each, " and ")
	} else if u == nil {
		return words.Shape(shape)
	}
	return fmt.Sprintf("%s (%s with mode %d as the columns)", words.Shape(shape), words.Shape(u.Shape), u.Mode)
}
