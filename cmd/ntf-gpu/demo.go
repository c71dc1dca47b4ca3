package main

import (
	"cmp"
	"fmt"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/match"
	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/report"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

const (
	demoLength = 100
	demoRank   = 6
	demoStarts = 4
	demoNoise  = 0.01
)

type demoCmd struct {
	Output string `short:"o" aliases:"report" placeholder:"FILE.html" help:"Also write a report of the fit."`
	Data   string `placeholder:"FILE" help:"Also save the data, in the format of this extension."`
	Seed   uint64 `placeholder:"N" help:"Decides the data and the start (default 0)."`
	option.Machine
}

func (*demoCmd) Help() string {
	return `Makes a noisy spectral image from known sources, fits it, and shows how well they were found.

Example:

	ntf-gpu demo -o demo.html`
}

func (c *demoCmd) Run(a *app) error {
	if err := job.CheckReport(c.Output); err != nil {
		return err
	}
	if c.Data != "" {
		if err := tensorio.CheckWrite(c.Data); err != nil {
			return err
		}
	}
	if c.Precision == 32 {
		return demo[float32](a, c)
	}
	return demo[float64](a, c)
}

func demo[T tensor.Float](a *app, c *demoCmd) error {
	be, err := job.Open[T](a.caller(), c.Machine)
	if err != nil {
		return err
	}
	defer be.Close()
	shape := []int{demoLength, demoLength, demoLength}
	truth := synth.Scene(demoLength, demoRank, c.Seed)
	x, err := tensor.Reconstruct[T](truth)
	if err != nil {
		return err
	}
	noise.Add(x, demoNoise, c.Seed)
	noise.Clip(x)
	labels := []tensorio.Labels{{Mode: "y"}, {Mode: "x"}, {Mode: "wavelength (nm)"}}
	for i := range demoLength {
		labels[2].Names = append(labels[2].Names, fmt.Sprint(400+3*i))
	}
	if c.Data != "" {
		if err := tensorio.Write(c.Data, x, a.caller().Files(tensorio.Labelled(&labels))...); err != nil {
			return err
		}
	}
	res, err := core.CP(a.stop, be, x, demoRank, core.Options{Seed: c.Seed, Starts: demoStarts, Progress: a.progress()})
	a.live("")
	if err != nil {
		return err
	}
	result := struct {
		*record.Result
		Noise float64 `json:"noise"`
		Match number  `json:"factor_match"`
	}{a.caller().Describe("demo", c.Precision, res.Model, res.Report), demoNoise, number(match.Score(truth, res.Model))}
	a.tell("warning", result.Warnings...)

	var t table
	fmt.Fprintf(&t, "Made a %s spectral image from %d known sources and %g%% noise, and factorized it.\n\n",
		words.Shape(shape), demoRank, 100*demoNoise)
	t.outcome(result.Result)
	t.row("factor match", "%.5f, where 1 means that the known components were found exactly", result.Match)
	if c.Output != "" {
		if err := writeDemo(a, c, x, labels, res, result.Result); err != nil {
			return err
		}
		result.Output = c.Output
		t.row("report", "%s", c.Output)
	}
	fmt.Fprintf(&t, `
Next, do the same with a file. Any NumPy .npy or .npz array can take the place of data.npy:

  %[1]s synth --shape 60,50,40 -r 5 -o data.npy
  %[1]s rank data.npy --ranks 1-8
  %[1]s cp data.npy -r 5 -o model.npz
  %[1]s report model.npz data.npy -o report.html
`, invocation())
	return a.answer(result, t.String())
}

func writeDemo[T tensor.Float](a *app, c *demoCmd, x *tensor.Dense[T], labels []tensorio.Labels, res *core.Result[*tensor.CP], result *record.Result) error {
	wide := make([]float64, len(x.Data()))
	for i, v := range x.Data() {
		wide[i] = float64(v)
	}
	data, err := tensor.NewDense(x.Shape(), wide)
	meta, again := job.NewMeta(nil, result, res.History)
	meta.Labels = labels
	if err = cmp.Or(err, again); err != nil {
		return err
	}
	command := fmt.Sprintf("%s demo --seed %d --precision %d", program, c.Seed, c.Precision)
	return a.caller().WriteReport(c.Output, res.Model, report.Options{Title: "Demo: sources in a spectral image", Meta: meta, Data: data, Command: command})
}
