package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type infoCmd struct {
	File string `arg:"" help:"A data file or a model file."`
	fileFlags
	memoryFlag
}

func (*infoCmd) Help() string {
	return `For data: its shape, type, range and holes. For a model: its rank, weights and how the fit
ended. The arrays of a file that holds several are listed, and notes say what was assumed in reading.

Examples:

	ntf-gpu info data.npy
	ntf-gpu info model.npz --var factor_0 --json`
}

// fileInfo is what the JSON holds for every file.
type fileInfo struct {
	Kind   string      `json:"kind"` // "data", "model", "checkpoint", or "archive" if no array was chosen
	File   string      `json:"file"`
	Format string      `json:"format"`
	Arrays []arrayInfo `json:"arrays,omitempty"`
	Notes  []string    `json:"notes,omitempty"`
}

type arrayInfo struct {
	Name   string `json:"name,omitempty"`
	Type   string `json:"dtype"`
	Shape  []int  `json:"shape"`
	Sparse bool   `json:"sparse"`
	Error  string `json:"error,omitempty"`
}

func (c *infoCmd) Run(a *app) error {
	file := fileInfo{File: c.File}
	if facts, err := checkpoint.Facts(c.File); err == nil {
		return describeCheckpoint(a, file, facts)
	}
	contents, err := tensorio.Inspect(c.File, c.reading(tensorio.Context(a.abort), tensorio.Memory(c.limit(a)),
		tensorio.Notes(func(s string) { file.Notes = append(file.Notes, s) }))...)
	if err != nil {
		return err
	}
	a.tell("note", file.Notes...)
	file.Format = contents.Format
	var t table
	t.row("file", "%s (%s)", c.File, contents.Format)
	label := "arrays"
	for _, array := range contents.Arrays {
		if array.Name == "" {
			continue
		}
		info := arrayInfo{Name: array.Name, Type: array.Type, Shape: array.Shape, Sparse: array.Sparse}
		line := fmt.Sprintf("%q: %s %s", array.Name, words.Shape(array.Shape), array.Type)
		if array.Err != nil {
			info.Error = array.Err.Error()
			line += " (" + strings.Split(info.Error, ";")[0] + ")"
		}
		file.Arrays = append(file.Arrays, info)
		t.row(label, "%s", line)
		label = ""
	}
	var object any
	switch {
	case contents.Model != nil:
		object = describeModel(&t, file, contents.Model, contents.Meta)
	case contents.Chosen != nil:
		object = describeData(&t, file, contents)
	default:
		file.Kind = "archive"
		object = file
		t.row("for details", "%s info %s --var NAME", invocation(), quoted(c.File))
	}
	return a.answer(object, t.String())
}

func describeCheckpoint(a *app, file fileInfo, facts []checkpoint.Fact) error {
	file.Kind, file.Format = "checkpoint", "checkpoint"
	var t table
	t.row("file", "%s (a checkpoint; repeat its fit's command with --resume)", file.File)
	for _, fact := range facts {
		fmt.Fprintf(&t, "  %-20s %.80s\n", fact.Name, fact.Value)
	}
	return a.answer(struct {
		fileInfo
		Fit []checkpoint.Fact `json:"fit"`
	}{file, facts}, t.String())
}

func describeData(t *table, file fileInfo, contents *tensorio.Contents) any {
	array, s := contents.Chosen, contents.Summary
	if array.Name != "" {
		t.row("chosen", "%q", array.Name)
	}
	t.row("shape", "%s", words.Shape(array.Shape))
	t.row("type", "%s", array.Type)
	if array.Sparse {
		t.row("sparse", "%d listed, %d of them nonzero", contents.Listed, s.Nonzero)
	}
	t.labels(contents.Labels)
	t.row("range", "%.6g to %.6g", s.Min, s.Max)
	t.row("sum", "%.10g", s.Sum)
	t.row("norm", "%.10g", s.Norm)
	t.row("negative", "%d", s.Negative)
	t.row("missing (NaN)", "%d", s.Missing)
	if s.Infinite > 0 {
		t.row("infinite", "%d, the first at %v", s.Infinite, s.FirstInfinite)
	}
	file.Kind = "data"
	return struct {
		fileInfo
		arrayInfo
		Labels   []tensorio.Labels `json:"labels,omitempty"`
		Listed   int               `json:"listed,omitempty"`
		Nonzero  int               `json:"nonzero"`
		Missing  int               `json:"missing"`
		Negative int               `json:"negative"`
		Infinite int               `json:"infinite"`
		Min      number            `json:"min"`
		Max      number            `json:"max"`
		Sum      number            `json:"sum"`
		Norm     number            `json:"norm"`
	}{
		file, arrayInfo{Name: array.Name, Type: array.Type, Shape: array.Shape, Sparse: array.Sparse}, contents.Labels, contents.Listed, s.Nonzero,
		s.Missing, s.Negative, s.Infinite, number(s.Min), number(s.Max), number(s.Sum), number(s.Norm),
	}
}

// labels shows the first and the last of each mode's.
func (t *table) labels(labels []tensorio.Labels) {
	for n, l := range labels {
		var parts []string
		if l.Mode != "" {
			parts = append(parts, fmt.Sprintf("%.40q", l.Mode))
		}
		if last := len(l.Names) - 1; last >= 0 {
			parts = append(parts, fmt.Sprintf("%.40q to %.40q", l.Names[0], l.Names[last]))
		}
		if parts != nil {
			t.row(fmt.Sprint("mode ", n), "%s", strings.Join(parts, ": "))
		}
	}
}

func describeModel(t *table, file fileInfo, model tensor.Model, meta tensorio.Meta) any {
	file.Kind = "model"
	object := struct {
		fileInfo
		Model   string    `json:"model"`
		Shape   []int     `json:"shape"`
		Rank    []int     `json:"rank"`
		Weights []float64 `json:"weights,omitempty"`
		tensorio.Meta
	}{fileInfo: file, Model: "tucker", Shape: model.Shape(), Rank: ranksOf(model), Meta: meta}
	if cp, ok := model.(*tensor.CP); ok {
		object.Model, object.Weights = "cp", cp.Weights
	}
	t.row(object.Model+" model", "%s, rank %s", describeShape(object.Shape, meta.Unfolding), words.Shape(object.Rank))
	t.labels(meta.Labels)
	if len(object.Weights) > 0 {
		const most = 8
		text := strings.Trim(fmt.Sprintf("%.4g", object.Weights[:min(most, len(object.Weights))]), "[]")
		if len(object.Weights) > most {
			text += " …"
		}
		t.row("weights", "%s", text)
	}
	var result fitResult
	if json.Unmarshal(meta.Result, &result) == nil && result.Method != "" {
		result.outcome(t)
		for _, warning := range result.Warnings {
			t.row("warning", "%s", warning)
		}
	}
	return object
}
