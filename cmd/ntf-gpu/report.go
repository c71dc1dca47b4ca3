package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/report"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type reportCmd struct {
	Model  string   `arg:"" help:"A model file."`
	Input  string   `arg:"" optional:"" help:"Its data, for the residual of each slice. It is read with the fit's flags, unless any are given."`
	Output string   `short:"o" required:"" placeholder:"FILE.html" help:"The page to write."`
	Title  string   `placeholder:"TEXT" help:"The heading (default: the model's file name)."`
	Image  []string `sep:"none" placeholder:"WHAT" help:"What to draw as pictures, instead of a guess: two modes, as in 0,1; one whose indices are pixels, as in 0=112x92; or none."`
	dataFlags
	memoryFlag
}

var pageExtensions = []string{".html", ".htm"}

func (*reportCmd) Help() string {
	return `Writes one page that needs no network: each component in each mode, any core, the weights, the
convergence, warnings, and the command that fits the model again.

Examples:

	ntf-gpu report model.npz data.npy -o report.html
	ntf-gpu report parts.npz --image 0=112x92 -o parts.html`
}

func (c *reportCmd) Run(a *app) error {
	if c.Output == "" {
		return usagef("-o needs a file's name")
	} else if err := checkPage(c.Output, pageExtensions, c.Model, c.Input, c.Mask); err != nil {
		return err
	}
	model, meta, err := tensorio.ReadModel(c.Model, a.reading()...)
	if err != nil {
		return err
	}
	o := report.Options{Title: c.Title, Meta: meta, Command: commandOf(meta)}
	if o.Images, err = parseImages(c.Image, model.Shape()); err != nil {
		return err
	} else if o.Title == "" {
		o.Title = filepath.Base(c.Model)
	}
	if c.Input != "" {
		if o.Data, err = c.data(a, model, &o.Meta); err != nil {
			return err
		}
	}
	if err := writeReport(a, c.Output, model, o); err != nil {
		return fmt.Errorf("%s: %w", strings.TrimSuffix(c.Model+" and "+c.Input, " and "), err)
	}
	var t table
	t.row("wrote", "%s", c.Output)
	return a.answer(map[string]string{"kind": "report", "output": c.Output}, t.String())
}

// data also gives its labels to a model that has none.
func (c *reportCmd) data(a *app, model tensor.Model, meta *tensorio.Meta) (tensor.Tensor[float64], error) {
	if given, _ := json.Marshal(c.dataFlags); string(given) == "{}" && meta.Options != nil {
		_ = json.Unmarshal(meta.Options, &c.dataFlags) // what is damaged stays unset
		if err := c.Separator.Validate(); err != nil {
			return nil, fmt.Errorf("%s: its options are damaged: %w", c.Model, err)
		}
	}
	var labels []tensorio.Labels
	x, err := tensorio.Read[float64](c.Input, c.reading(append(a.reading(), tensorio.AlignedWith(model, *meta), tensorio.Labelled(&labels), tensorio.Memory(c.limit(a)))...)...)
	if meta.Labels == nil {
		meta.Labels = labels
	}
	return x, err
}

// writeReport draws first, so that an error of the data's is not taken for one of the output's.
func writeReport(a *app, path string, model tensor.Model, o report.Options) error {
	var page bytes.Buffer
	if err := report.Write(a.abort, &page, model, o); err != nil {
		return err
	}
	return cannotWrite(path, safefile.Write(a.abort, path, func(w io.Writer) error {
		_, err := page.WriteTo(w)
		return err
	}))
}

func parseImages(texts []string, shape []int) (images []report.Image, err error) {
	for _, text := range texts {
		var m report.Image
		var height int
		if text == "none" {
			images = append([]report.Image{}, images...)
			continue
		} else if _, err := fmt.Sscanf(text+"\n", "%d=%dx%d\n", &m.Rows, &height, &m.Width); err == nil {
			if m.Columns = m.Rows; m.Rows >= 0 && m.Rows < len(shape) && height*m.Width != shape[m.Rows] {
				return nil, usagef("--image %s has %d pixels, but mode %d has length %d", text, height*m.Width, m.Rows, shape[m.Rows])
			}
		} else if _, err := fmt.Sscanf(text+"\n", "%d,%d\n", &m.Rows, &m.Columns); err != nil || m.Rows == m.Columns {
			return nil, usagef("--image takes two modes, as in 0,1; one with its height and width, as in 0=112x92; or none; not %q", text)
		}
		images = append(images, m)
	}
	return images, nil
}

// commandOf returns the one that fitted a model, or nothing if that is not known. Whatever
// the file holds, each part of it is one argument of that command.
func commandOf(meta tensorio.Meta) string {
	var result fitResult
	var flags map[string]any
	decoder := json.NewDecoder(bytes.NewReader(meta.Options))
	decoder.UseNumber()
	if decoder.Decode(&flags) != nil || json.Unmarshal(meta.Result, &result) != nil || !slices.Contains([]string{"cp", "nmf", "tucker", "hopca", "rank1"}, result.Kind) {
		return ""
	}
	word := func(text string) string { return words.Word(text, runtime.GOOS) }
	parts := []string{program, result.Kind, quoted(fmt.Sprint(flags["input"]))}
	if result.Processes > 0 {
		parts[0] = fmt.Sprintf("mpirun -n %d %s-mpi", result.Processes, program)
	}
	if result.Kind != "rank1" {
		parts = append(parts, "-r", strings.ReplaceAll(words.Shape(result.Rank), "×", ","))
	}
	if meta.Unfolding != nil {
		flags["unfold"] = meta.Unfolding.Mode
	}
	if nanoseconds, ok := flags["max_time_ns"].(json.Number); ok {
		n, _ := nanoseconds.Int64()
		flags["max_time"] = time.Duration(n)
	}
	// What the clock or a signal ended, or a checkpoint carried further, is repeated by its count of sweeps.
	limit, _ := strconv.Atoi(fmt.Sprint(flags["max_iter"]))
	if result.Status == core.MaxTime || result.Status == core.Interrupted || result.Status == core.MaxIter && result.Iterations != limit {
		flags["max_iter"] = result.Iterations
		flags["starts"] = 1 + max(0, slices.IndexFunc(result.Starts, func(s startResult) bool { return s.Objective == result.Objective }))
		delete(flags, "max_time")
	}
	defaults := map[string]string{"loss": "ls", "method": "auto", "init": "auto", "seed": "0", "starts": "1", "backend": "auto", "precision": "64"}
	for _, key := range slices.Sorted(maps.Keys(flags)) {
		value := fmt.Sprint(flags[key])
		if list, ok := flags[key].([]any); ok {
			var items []string
			for _, item := range list {
				items = append(items, strings.ReplaceAll(fmt.Sprint(item), ",", `\,`))
			}
			value = strings.Join(items, ",")
		}
		switch flag := "--" + strings.ReplaceAll(key, "_", "-"); {
		case key == "input" || key == "max_time_ns" || value == defaults[key]:
		case flags[key] == true:
			parts = append(parts, word(flag))
		default:
			parts = append(parts, word(flag), word(value))
		}
	}
	return strings.Join(parts, " ")
}
