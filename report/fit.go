package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/svg"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

func factf(name, format string, args ...any) fact { return fact{name, fmt.Sprintf(format, args...)} }

// modelFacts say what the model is, and of what.
func (s *subject) modelFacts() []fact {
	data := fact{"Data", words.Shape(s.dataShape())}
	if tucker, ok := s.model.(*tensor.Tucker); ok {
		return []fact{{"Model", "Tucker, core " + words.Shape(tucker.Core.Shape())}, data, compression(tucker)}
	}
	cp, kind := s.model.(*tensor.CP), "CP"
	if s.slices != nil {
		kind, data.Value = "PARAFAC2", s.slicesShape()
	} else if len(cp.Factors) == 2 {
		kind = "Matrix factorization"
	}
	facts := []fact{factf("Model", "%s, rank %d", kind, cp.Rank()), data}
	if cp.Offsets != nil {
		facts = append(facts, factf("Mean", "%.6g, with offsets", cp.Mean))
	}
	return facts
}

// compression counts numbers and not bytes, which depend on how each is stored.
func compression(m *tensor.Tucker) fact {
	kept := len(m.Core.Data())
	for _, a := range m.Factors {
		rows, rank := a.Dims()
		kept += rows * rank
	}
	entries := slab.Size(m.Shape())
	return factf("Compression", "%s to 1: %d numbers for %.0f entries", svg.Number(entries/float64(kept), 3), kept, entries)
}

// fitFacts say how the data was prepared, and how the fit ended.
func (s *subject) fitFacts() (facts []fact) {
	var asked struct {
		Prepare []string `json:"prepare"`
	}
	if json.Unmarshal(s.Meta.Options, &asked) == nil && len(asked.Prepare) > 0 {
		facts = append(facts, fact{"Prepared by", strings.Join(asked.Prepare, ", then ")})
	}
	r := s.result
	if r == nil {
		return facts
	}
	if facts = append(facts, factf("Relative error", "%.4g", r.RelativeError)); !r.ByError() {
		facts = append(facts, factf("Objective ("+strings.ToUpper(r.Loss)+")", "%.7g", r.Objective))
	}
	for _, row := range r.Findings() {
		facts = append(facts, fact{strings.ToUpper(row[0][:1]) + row[0][1:], row[1]})
	}
	if r.Status != "" {
		status := cmp.Or(map[string]string{"max_iter": "at its limit", "max_time": "out of time", "target_reached": "at its target"}[string(r.Status)], string(r.Status))
		facts = append(facts, factf("Fit", "%s: %s after %s, %.3g s", r.Method, status, words.Count(r.Iterations, "sweep"), r.Seconds))
	}
	if len(r.Starts) > 0 {
		facts = append(facts, factf("Starts", "%d of %d found this solution", r.Agreeing, len(r.Starts)))
	}
	return facts
}

func (s *subject) fitWarnings() []string {
	r := s.result
	if r == nil {
		return nil
	} else if r.Status != "" && r.Status != "converged" && r.Status != "target_reached" {
		return append(slices.Clip(r.Warnings), "the fit stopped before it converged")
	}
	return r.Warnings
}

func (s *subject) convergence() []figure {
	history := s.Meta.History
	if len(history) == 0 {
		return nil
	}
	series := svg.Series{Colour: svg.Colour(0), X: indices(len(history)), Dots: len(history) < 30}
	column, title := 2, "relative error"
	if s.result != nil && !s.result.ByError() {
		column, title = 1, "objective"
	}
	for _, row := range history {
		series.Y = append(series.Y, row[column])
	}
	return []figure{chart("Convergence", svg.Plot{
		Width: halfWidth, Height: 220, X: svg.Axis{Title: "sweep", Whole: true}, Y: svg.Axis{Title: title, Log: true}, Series: []svg.Series{series},
	})}
}

func (s *subject) weights() []figure {
	cp, ok := s.model.(*tensor.CP)
	if !ok {
		return nil
	}
	return []figure{chart("Weights: the norm of each component", byComponent(halfWidth, sizes(cp), svg.Axis{Title: "weight"}))}
}

func byComponent(width int, values []float64, y svg.Axis) svg.Plot {
	return svg.Plot{
		Width: width, Height: 220, X: svg.Axis{Title: "component", Whole: true}, Y: y,
		Series: []svg.Series{{Colour: svg.Colour(0), X: indices(len(values)), Y: values, Stems: true}},
	}
}
