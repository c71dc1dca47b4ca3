package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

type backendsCmd struct {
	Check   bool   `help:"Test every operation of each backend against a plain reference, in both precisions."`
	Backend string `placeholder:"NAME" help:"Only this one, such as cpu:avx2 or cuda:0."`
}

func (*backendsCmd) Help() string {
	return `Shows the names that --backend takes here, and why any other cannot be used. If --check finds a wrong
result, or a card that cannot start, it exits with status 1, and its output is the report to send us.
To make the lack of a GPU a failure too, add --backend cuda.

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
	Verdict  string        `json:"verdict,omitempty"`
	Passed   *bool         `json:"passed,omitempty"`
}

// The verdicts of a check. Only one backend can be unchecked, and only the whole incomplete.
const (
	passed     = "passed"
	failed     = "failed"
	unchecked  = "unchecked"
	incomplete = "incomplete"
)

type backendInfo struct {
	Name      string   `json:"name"`
	Available bool     `json:"available"`
	Kernels   string   `json:"kernels,omitempty"`
	Device    string   `json:"device,omitempty"`
	Reason    string   `json:"reason,omitempty"`
	Verdict   string   `json:"verdict,omitempty"`
	Checks    []check  `json:"checks,omitempty"`
	Unreached []string `json:"unreached,omitempty"` // kernels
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
	for _, choice := range choices {
		info := backendInfo{Name: choice.Name, Available: choice.Err == nil, Kernels: choice.Info.Kernels, Device: choice.Info.Device}
		if info.Available {
			t.row(info.Name, "available: %s", cmp.Or(info.Device, "unnamed device"))
		} else {
			info.Reason = inFlags(choice.Err)
			t.row(info.Name, "unavailable: %s", info.Reason)
		}
		if c.Check {
			info.check(choice.Err, &t)
		}
		result.Backends = append(result.Backends, info)
	}
	if c.Check {
		err = result.conclude(&t, builtForGPUs)
	}
	return errors.Join(err, a.answer(result, t.String()))
}

// check sets the verdict on one backend, given why it is unavailable.
func (b *backendInfo) check(cause error, t *table) {
	switch {
	case errors.Is(cause, cuda.ErrFailed): // a card is there
		b.Verdict = failed
	case cause != nil:
		b.Verdict = unchecked
	default:
		b.Verdict = passed
		checkBackend[float64](b, t)
		checkBackend[float32](b, t)
	}
}

// conclude sets the verdict on them all. A build for GPUs has not passed while it has met none, but has
// not failed either: it is also the program of those who have none.
func (r *backendsResult) conclude(t *table, forGPUs bool) (err error) {
	var wrong []string
	noGPU := false
	for _, b := range r.Backends {
		if noGPU = noGPU || b.Verdict == unchecked && strings.HasPrefix(b.Name, "cuda"); b.Verdict == failed {
			wrong = append(wrong, b.Name)
		}
	}
	switch r.Verdict = passed; {
	case len(wrong) > 0:
		r.Verdict = failed
		t.row("check", "FAILED on %s", strings.Join(wrong, ", "))
		err = errors.New("the check failed; unless its output says what to do, please send it to us, and choose another --backend meanwhile")
	case noGPU && forGPUs:
		r.Verdict = incomplete
		t.row("check", "INCOMPLETE: no GPU was found, so only the CPU was checked; if you have none, add --backend cpu")
	case noGPU:
		t.row("check", "passed on the CPU; this build cannot use or check a GPU")
	default:
		t.row("check", passed)
	}
	r.Passed = new(r.Verdict == passed)
	return err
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
func checkBackend[T tensor.Float](b *backendInfo, t *table) {
	var failures, idle []string
	precision, operations, cases, worst, kernels := 8*ops.Bytes[T](), 0, 0, 0.0, ""
	record := func(o backendtest.Outcome) {
		c := check{Operation: o.Operation, Precision: precision, Cases: o.Cases, Deviation: number(o.Deviation)}
		if o.Err != nil {
			c.Error = inFlags(o.Err)
			failures = append(failures, c.Error)
		}
		b.Checks, operations, cases, worst = append(b.Checks, c), operations+1, cases+o.Cases, max(worst, o.Deviation)
	}
	if be, err := auto.Open[T](b.Name); err != nil {
		record(backendtest.Outcome{Operation: "Open", Err: err})
	} else {
		defer be.Close()
		backendtest.Check(be, record)
		if gpu, ok := be.(interface{ Launches() map[string]int64 }); ok {
			launches := gpu.Launches()
			idle = slices.DeleteFunc(slices.Sorted(maps.Keys(launches)), func(name string) bool { return launches[name] > 0 })
			kernels = fmt.Sprintf(", %d of %d kernels", len(launches)-len(idle), len(launches))
		}
	}
	verdict := passed
	if len(failures) > 0 {
		b.Verdict, verdict = failed, "FAILED"
	}
	t.row(fmt.Sprintf("  float%d", precision), "%s: %s, %s%s, largest deviation %.2g",
		verdict, words.Count(operations, "operation"), words.Count(cases, "case"), kernels, worst)
	for _, failure := range failures {
		t.row("", "%s", failure)
	}
	for _, name := range idle {
		b.Unreached = append(b.Unreached, fmt.Sprintf("%s_f%d", name, precision))
	}
	if len(idle) > 0 && len(failures) == 0 {
		t.row("", "not reached on this card: %s", strings.Join(idle, ", "))
	}
}
