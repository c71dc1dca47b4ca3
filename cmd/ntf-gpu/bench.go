package main

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/cmd/ntf-gpu/internal/measure"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type benchCmd struct {
	Input     string        `arg:"" optional:"" help:"Your own data, dense or sparse, in place of --shape."`
	Var       string        `placeholder:"NAME" help:"Which array of a file that holds several."`
	Shape     string        `placeholder:"I,J,…" help:"The shape of random data (default 160,160,160)."`
	Rank      int           `short:"r" default:"32" placeholder:"R" help:"The number of components (default 32)."`
	Backend   string        `placeholder:"NAME" help:"Only this one, such as cpu:avx2 or cuda:0."`
	Precision []int         `default:"64,32" enum:"32,64" placeholder:"BITS" help:"Only 32 or 64."`
	Threads   int           `placeholder:"N" help:"How many threads (default: all cores)."`
	Time      time.Duration `default:"200ms" placeholder:"TIME" help:"How long to repeat each operation (default 200ms)."`
	Plot      string        `short:"o" aliases:"output" placeholder:"FILE" help:"Also draw the speed-ups, as an .svg file."`
}

func (*benchCmd) Help() string {
	return `Times the main operations on each backend and kernel tier, against the processor's measured limit and
against gonum, whose results are also the reference. A sweep is one of HALS.

Examples:

	ntf-gpu bench
	ntf-gpu bench data.npy -r 10 --plot speed.svg`
}

type benchRow struct {
	Backend   string `json:"backend"`
	Device    string `json:"device"`
	Precision int    `json:"precision"`
	Operation string `json:"operation"`
	Seconds   number `json:"seconds,omitempty"`
	GFlops    number `json:"gflops,omitempty"`
	GBytes    number `json:"gbytes_per_second,omitempty"`
	Share     number `json:"share_of_limit,omitempty"`
	Speedup   number `json:"speedup,omitempty"`
	Deviation number `json:"deviation"`
}

type benchResult struct {
	Kind    string     `json:"kind"`
	Shape   []int      `json:"shape"`
	Rank    []int      `json:"rank"`
	Results []benchRow `json:"results"`
	Notes   []string   `json:"notes,omitempty"`
	Version string     `json:"version"`

	series []measure.Series
}

func (c *benchCmd) Run(a *app) error {
	switch {
	case c.Input != "" && c.Shape != "":
		return job.Wrong("give a file or --shape, not both")
	case c.Rank < 1 || c.Time < 0:
		return job.Wrong("the rank must be 1 or more, and --time 0 or more")
	case c.Plot != "" && !strings.EqualFold(filepath.Ext(c.Plot), ".svg"):
		return job.Wrong("the plot is an SVG file, so end its name in .svg")
	case c.Plot != "":
		if err := safefile.Check(c.Plot, c.Input); err != nil {
			return fmt.Errorf("cannot write %s: %w", c.Plot, err)
		}
	}
	choices, err := (&backendsCmd{Backend: c.Backend}).choices()
	if err != nil {
		return err
	}
	if err := a.caller().LimitThreads(c.Threads); err != nil {
		return err
	}
	x, err := c.data(a)
	if err != nil {
		return err
	}
	result := benchResult{Kind: "bench", Shape: x.Shape(), Rank: []int{c.Rank}, Version: buildVersion()}
	w, err := measure.New(a.abort, x, c.Rank, c.Time)
	for _, choice := range choices {
		if err == nil && (choice.Err == nil || c.Backend != "") {
			err = c.measure(a, w, choice, &result)
		}
	}
	if err == nil && c.Plot != "" {
		err = safefile.Write(a.abort, c.Plot, func(w io.Writer) error { return measure.Plot(w, result.title(), result.series) })
	}
	if err != nil {
		return err
	}
	if slices.ContainsFunc(result.Results, func(r benchRow) bool { return r.Share > 1 }) {
		result.Notes = append(result.Notes, "a limit is itself measured, by a plain loop or copy; a share above 100% means that the operation "+
			"made better use of the caches or the cores than that did, or that the machine was busy")
	}
	a.tell("note", result.Notes...)
	return a.answer(result, result.text())
}

func (c *benchCmd) data(a *app) (tensor.Tensor[float64], error) {
	if c.Input != "" {
		return tensorio.Read[float64](c.Input, a.caller().Files(tensorio.Var(c.Var))...)
	}
	if c.Shape == "" {
		return measure.Random([]int{160, 160, 160})
	}
	shape, err := job.ParseShape(c.Shape)
	if err != nil {
		return nil, err
	}
	return measure.Random(shape)
}

func (c *benchCmd) measure(a *app, w *measure.Workload, choice auto.Choice, result *benchResult) error {
	timing := !strings.Contains(choice.Info.Device, "test driver")
	if !timing {
		result.Notes = append(result.Notes, choice.Name+" is the test driver, not a GPU, so it is not timed; its deviations are those of 12×11×10 at rank 4")
		x, err := measure.Random([]int{12, 11, 10})
		if err == nil {
			w, err = measure.New(a.abort, x, 4, 0)
		}
		if err != nil {
			return err
		}
	}
	for _, bits := range c.Precision {
		on := measureOn[float64]
		if bits == 32 {
			on = measureOn[float32]
		}
		rows, err := on(a, w, option.Machine{Backend: choice.Name, Threads: c.Threads}, timing)
		if err != nil {
			return err
		}
		if timing {
			result.series = append(result.series, measure.Series{Name: fmt.Sprintf("%s, float%d", choice.Name, bits), Rows: rows})
		}
		for _, r := range rows {
			result.Results = append(result.Results, benchRow{
				choice.Name, choice.Info.Device, bits, r.Operation,
				number(r.Seconds), number(r.Flops / 1e9), number(r.Bytes / 1e9), number(r.Share), number(r.Speedup), number(r.Deviation),
			})
		}
	}
	return nil
}

func measureOn[T tensor.Float](a *app, w *measure.Workload, m option.Machine, timing bool) ([]measure.Row, error) {
	be, err := job.Open[T](a.caller(), m)
	if err != nil {
		return nil, err
	}
	defer be.Close()
	return measure.On(a.abort, w, be, timing)
}

func (r *benchResult) text() string {
	var text strings.Builder
	text.WriteString(r.title() + "\n\n")
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "backend\tbits\toperation\ttime\trate\tof limit\t× gonum\tdeviation")
	cell := func(format string, v number) string {
		if v == 0 {
			return ""
		}
		return fmt.Sprintf(format, v)
	}
	for _, row := range r.Results {
		fmt.Fprintf(w, "%s\t%d\t%s\t%s\t%s\t%s\t%s\t%.0e\n", row.Backend, row.Precision, row.Operation, cell("%.3f ms", 1e3*row.Seconds),
			cell("%.1f GFLOP/s", row.GFlops)+cell("%.1f GB/s", row.GBytes), cell("%.0f%%", 100*row.Share), cell("%.1f", row.Speedup), row.Deviation)
	}
	_ = w.Flush() // into memory
	return text.String()
}

func (r *benchResult) title() string {
	return fmt.Sprintf("%s at rank %d", words.Shape(r.Shape), r.Rank[0])
}
