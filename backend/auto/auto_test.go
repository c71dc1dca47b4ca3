package auto

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team/cards"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestMalformedNamesAreUnknown(t *testing.T) {
	for _, name := range []string{"gpu", "CPU", "cpu:", "cpu:sse", "cuda:", "cuda:-1", "cuda:+1", "cuda:x", "cuda:0:0", "cuda:0,", "cuda:,1", "cuda:0,1,00", "cuda:0,all", "cuda:0, 1", "cuda:ALL", "auto:1", ":"} {
		if _, err := Open[float64](name); !errors.Is(err, ErrUnknown) {
			t.Errorf("%q: got %v", name, err)
		}
	}
}

func TestListAgreesWithOpen(t *testing.T) {
	choices := List()
	if !slices.ContainsFunc(choices, func(c Choice) bool { return c.Name == "cpu:generic" && c.Err == nil }) ||
		!strings.HasPrefix(choices[len(choices)-1].Name, "cuda") {
		t.Fatalf("got %v", choices)
	}
	for _, c := range choices {
		be, err := Open[float32](c.Name, Threads(1))
		if (err == nil) != (c.Err == nil) || errors.Is(err, ErrUnknown) {
			t.Errorf("%s is listed with %v, and opens with %v", c.Name, c.Err, err)
		}
		if err == nil {
			if info := be.Info(); be.Close() != nil || info != c.Info {
				t.Errorf("%s is listed as %v, and opens as %v or fails to close", c.Name, c.Info, info)
			}
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	if _, err := Open[float64]("cpu", Threads(-1)); err == nil {
		t.Error("-1 threads were accepted")
	}
	for _, text := range []string{"many", "-1", "NaN"} {
		t.Setenv(cards.MinFlopsVariable, text)
		if _, err := Open[float64](""); err == nil || !strings.Contains(err.Error(), cards.MinFlopsVariable) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

// pretender is a CPU that plays a GPU.
type pretender struct {
	backend.Backend[float64]
	gain    float64 // multiplies the data: anything but 1 is a wrong answer
	failure error   // ends every large job
}

type pretendDevice struct {
	ops.Device[float64]
	gain float64
}

func (d pretendDevice) Describe() (name, kernels string) { return "gpu", "" }

func (d pretendDevice) Load(x tensor.Tensor[float64], as ops.Input) ops.Tensor {
	as.Scale *= d.gain
	return d.Device.Load(x, as)
}

func (p pretender) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	err := p.Backend.Run(job, func(d ops.Device[float64]) error { return work(pretendDevice{d, p.gain}) })
	if err == nil && job.Flops > 0 {
		return p.failure
	}
	return err
}

func TestPlacement(t *testing.T) {
	t.Setenv(cards.MinFlopsVariable, "")
	broke, own := fmt.Errorf("%w to compute", cuda.ErrFailed), errors.New("work's own")
	for _, c := range []struct {
		name             string
		flops            float64
		gpu              pretender
		openErr, workErr error
		ran, warning     string
	}{
		{name: "small", flops: 4e9, openErr: broke, ran: "cpu"},
		{name: "large", flops: 5e9, gpu: pretender{gain: 1}, ran: "gpu"},
		{name: "absent", flops: 5e9, openErr: cuda.ErrAbsent, ran: "cpu"},
		{name: "fails to open", flops: 5e9, openErr: broke, ran: "cpu", warning: "failed to compute"},
		{name: "wrong answers", flops: 5e9, gpu: pretender{gain: 2}, ran: "cpu", warning: "disagree"},
		{name: "fails in mid-fit", flops: 5e9, gpu: pretender{gain: 1, failure: broke}, ran: "gpu cpu", warning: "failed to compute"},
		{name: "work fails", flops: 5e9, gpu: pretender{gain: 1}, workErr: own, ran: "gpu"},
	} {
		t.Run(c.name, func(t *testing.T) {
			be, err := Open[float64]("auto", Threads(1))
			if err != nil {
				t.Fatal(err)
			}
			defer be.Close()
			open := func() (_ backend.Backend[float64], err error) {
				if c.openErr != nil {
					return nil, c.openErr
				}
				c.gpu.Backend, err = Open[float64]("cpu:generic", Threads(1))
				return c.gpu, err
			}
			be.(*fallback[float64]).find = func() ([]*card[float64], error) { return []*card[float64]{{open: open}}, nil }
			var ran []string
			warning := ""
			err = be.Run(ops.Job{Flops: c.flops, Warn: func(s string) { warning += s }}, func(d ops.Device[float64]) error {
				name, _ := d.Describe()
				ran = append(ran, name)
				return c.workErr
			})
			if !errors.Is(err, c.workErr) || strings.Join(ran, " ") != c.ran ||
				!strings.Contains(warning, c.warning) || c.warning == "" && warning != "" {
				t.Errorf("ran on %v, warned %q and returned %v", ran, warning, err)
			}
		})
	}
}
