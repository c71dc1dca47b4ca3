package main

import (
	"fmt"
	"strings"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type infoCmd struct{ job.Info }

func (*infoCmd) Help() string {
	return `For data: its shape, type, range and holes. For a model: its rank, weights and how the fit
ended. The arrays of a file that holds several are listed, and notes say what was assumed in reading.

Examples:

	ntf-gpu info data.npy
	ntf-gpu info model.npz --var factor_0 --json`
}

func (c *infoCmd) Run(a *app) error {
	file, details, err := c.Info.Run(a.caller())
	if err != nil {
		return err
	}
	var t table
	if saved, ok := details.(*job.CheckpointInfo); ok {
		t.row("file", "%s (a checkpoint; repeat its fit's command with --resume)", file.File)
		for _, fact := range saved.Fit {
			fmt.Fprintf(&t, "  %-20s %.80s\n", fact.Name, fact.Value)
		}
		return a.answer(details, t.String())
	}
	t.row("file", "%s (%s)", file.File, file.Format)
	label := "arrays"
	for _, array := range file.Arrays {
		line := fmt.Sprintf("%q: %s %s", array.Name, words.Shape(array.Shape), array.Type)
		if array.Error != "" {
			line += " (" + strings.Split(array.Error, ";")[0] + ")"
		}
		t.row(label, "%s", line)
		label = ""
	}
	switch details := details.(type) {
	case *job.ModelInfo:
		t.model(details)
	case *job.DataInfo:
		t.data(details)
	default:
		t.row("for details", "%s info %s --var NAME", invocation(), quoted(file.File))
	}
	return a.answer(details, t.String())
}

func (t *table) data(d *job.DataInfo) {
	if d.Name != "" {
		t.row("chosen", "%q", d.Name)
	}
	t.row("shape", "%s", words.Shape(d.Shape))
	t.row("type", "%s", d.Type)
	if d.Sparse {
		t.row("sparse", "%d listed, %d of them nonzero", d.Listed, d.Nonzero)
	}
	t.labels("", d.Labels)
	t.row("range", "%.6g to %.6g", d.Min, d.Max)
	t.row("sum", "%.10g", d.Sum)
	t.row("norm", "%.10g", d.Norm)
	t.row("negative", "%d", d.Negative)
	t.row("missing (NaN)", "%d", d.Missing)
	if d.Infinite > 0 {
		t.row("infinite", "%d, the first at %v", d.Infinite, d.FirstInfinite)
	}
}

// labels shows the first and the last of each mode's.
func (t *table) labels(whose string, labels []tensorio.Labels) {
	for n, l := range labels {
		var parts []string
		if l.Mode != "" {
			parts = append(parts, fmt.Sprintf("%.40q", l.Mode))
		}
		if last := len(l.Names) - 1; last >= 0 {
			parts = append(parts, fmt.Sprintf("%.40q to %.40q", l.Names[0], l.Names[last]))
		}
		if parts != nil {
			t.row(fmt.Sprint(whose, "mode ", n), "%s", strings.Join(parts, ": "))
		}
	}
}

func (t *table) model(m *job.ModelInfo) {
	t.row(m.Model+" model", "%s, rank %s", job.DescribeShape(m.Shape, m.Unfolding, m.Parts...), words.Shape(m.Rank))
	if m.Prepared != "" {
		t.row("prepared", "%s, from %s", m.Prepared, words.Shape(m.RawShape))
	}
	if m.Parts == nil {
		t.labels("", m.Labels)
	}
	for k, rest := 0, m.Labels; k < len(m.Parts) && rest != nil; k++ {
		t.labels(fmt.Sprintf("input %d, ", k), rest[:len(m.Parts[k].Shape)])
		rest = rest[len(m.Parts[k].Shape):]
	}
	if len(m.Weights) > 0 {
		const most = 8
		text := strings.Trim(fmt.Sprintf("%.4g", m.Weights[:min(most, len(m.Weights))]), "[]")
		if len(m.Weights) > most {
			text += " …"
		}
		t.row("weights", "%s", text)
	}
	if m.Ended != nil && m.Ended.Method != "" {
		t.outcome(m.Ended)
		for _, warning := range m.Ended.Warnings {
			t.row("warning", "%s", warning)
		}
	}
}
