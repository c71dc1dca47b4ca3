package main

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

type backendsCmd struct {
	Check   bool   `help:"Test every operation of each backend against a plain reference, in both precisions."`
	Backend string `placeholder:"NAME" help:"Only this one, such as cpu:avx2 or cuda:0."`
}

func (*backendsCmd) Help() string {
	return `Shows the names that --backend takes here, and why any other cannot be used. If --check fails it
exits with status 1, and its output is the report to send us.

Examples:

	ntf-gpu backends
	ntf-gpu backends --check --backend cpu`
}

type backendsResult struct {
	Version  string        `json:"version"`
	OS       string        `json:"os"`
	Arch     string        `json:"arch"`
	Go       string        `json:"go"`
	Cores    int           `json:"cores"`
	Backends []backendInfo `json:"backends"`
	Passed   *bool         `json:"passed,omitempty"`
}

type backendInfo struct {
	Name      string  `json:"name"`
	Available bool    `json:"available"`
	Kernels   string  `json:"kernels,omitempty"`
	Device    string  `json:"device,omitempty"`
	Reason    string  `json:"reason,omitempty"`
	Checks    []check `json:"checks,omitempty"`
}

type check struct {
	Operation string `json:"operation"`
	Precision int    `json:"precision"`
	Cases     int    `json:"cases"`
	Deviation number `json:"deviation"`
	Error     string `json:"error,omitempty"`
}

func (c *backendsCmd) Run(a *app) error {
	choices, err := c.choices()
	if err != nil {
		return err
	}
	result := backendsResult{Version: buildVersion(), OS: runtime.GOOS, Arch: runtime.GOARCH, Go: runtime.Version(), Cores: runtime.NumCPU()}
	var t table
	t.row(program, "%s (%s), %s", result.Version, platform(), words.Count(result.Cores, "core"))
	passed := true
	for _, choice := range choices {
		info := backendInfo{Name: choice.Name, Available: choice.Err == nil, Kernels: choice.Info.Kernels, Device: choice.Info.Device}
		if info.Available {
			t.row(info.Name, "available: %s", cmp.Or(info.Device, "unnamed device"))
		} else {
			info.Reason = inFlags(choice.Err)
			t.row(info.Name, "unavailable: %s", info.Reason)
		}
		if c.Check && info.Available {
			info.Checks = slices.Concat(checkBackend[float64](info.Name, 64, &t), checkBackend[float32](info.Name, 32, &t))
			passed = passed && !slices.ContainsFunc(info.Checks, func(c check) bool { return c.Error != "" })
		}
		result.Backends = append(result.Backends, info)
	}
	if c.Check {
		result.Passed = &passed
	}
	if !passed {
		err = errors.New("the check failed; please send us the output of this command, and choose another --backend meanwhile")
	}
	return errors.Join(err, a.answer(result, t.String()))
}

func (c *backendsCmd) choices() ([]auto.Choice, error) {
	if c.Backend == "" || c.Backend == "auto" {
		return auto.List(), nil
	}
	be, err := auto.Open[float64](c.Backend)
	if err != nil {
		return nil, err
	}
	return []auto.Choice{{Name: c.Backend, Info: be.Info()}}, be.Close()
}

// checkBackend adds a line of totals to the table, and one for each failure.
func checkBackend[T tensor.Float](name string, precision int, t *table) []check {
	var checks []check
	var failures []string
	cases, worst := 0, 0.0
	record := func(o backendtest.Outcome) {
		c := check{Operation: o.Operation, Precision: precision, Cases: o.Cases, Deviation: number(o.Deviation)}
		if o.Err != nil {
			c.Error = inFlags(o.Err)
			failures = append(failures, c.Error)
		}
		checks, cases, worst = append(checks, c), cases+o.Cases, max(worst, o.Deviation)
	}
	if be, err := auto.Open[T](name); err != nil {
		record(backendtest.Outcome{Operation: "Open", Err: err})
	} else {
		defer be.Close()
		backendtest.Check(be, record)
	}
	verdict := "passed"
	if len(failures) > 0 {
		verdict = "FAILED"
	}
	t.row(fmt.Sprintf("  float%d", precision), "%s: %s, %s, largest deviation %.2g",
		verdict, words.Count(len(checks), "operation"), words.Count(cases, "case"), worst)
	for _, failure := range failures {
		t.row("", "%s", failure)
	}
	return checks
}
