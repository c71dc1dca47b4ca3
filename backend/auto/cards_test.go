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

// A standIn says how a CPU plays a card.
type standIn struct {
	free             int64
	freeErr, openErr error
	wrong            bool
}

// autoWith returns an auto with such cards, and the list of those that it has opened.
func autoWith(t *testing.T, standIns ...standIn) (*fallback[float64], *[]int) {
	t.Setenv(cards.MinFlopsVariable, "1")
	be, err := Open[float64]("auto", Threads(1))
	if err != nil {
		t.Fatal(err)
	}
	var cards []*card[float64]
	var opened []int
	for n, s := range standIns {
		cards = append(cards, &card[float64]{
			name: fmt.Sprint("cuda:", n), free: func() (int64, error) { return s.free, s.freeErr },
			open: func() (_ backend.Backend[float64], err error) {
				if s.openErr != nil {
					return nil, s.openErr
				}
				gpu := pretender{gain: map[bool]float64{false: 1, true: 2}[s.wrong]}
				gpu.Backend, err = Open[float64]("cpu:generic", Threads(1))
				opened = append(opened, n)
				return gpu, err
			},
		})
	}
	f := be.(*fallback[float64])
	f.find = func() ([]*card[float64], error) { return cards, nil }
	return f, &opened
}

func TestAutoTakesTheBestCardsThatWork(t *testing.T) {
	broke := fmt.Errorf("%w to start", cuda.ErrFailed)
	x, _ := tensor.NewDense[float64]([]int{100, 10}, nil) // which needs 17000 bytes
	for _, c := range []struct {
		cards   []standIn
		opened  []int
		ran     string
		warning string
	}{
		{[]standIn{{free: 2e4}, {free: 4e4}, {free: 3e4}}, []int{1}, "gpu", ""},
		{[]standIn{{free: 2e4}, {free: 2e4}}, []int{0}, "gpu", ""},
		{[]standIn{{free: 5e3}, {free: 9e3}, {free: 1e4}}, []int{2, 1}, "gpu", ""},
		{[]standIn{{free: 1e3}, {free: 3e3}, {free: 2e3}}, []int{1, 2, 0}, "gpu", ""},
		{[]standIn{{freeErr: broke}, {free: 2e4}}, []int{1}, "gpu", ""},
		{[]standIn{{free: 3e4, openErr: broke}, {free: 2e4}}, []int{1}, "gpu", "passing over cuda:0: the GPU failed to start"},
		{[]standIn{{free: 1e4}, {free: 1e4, wrong: true}, {free: 1e4}}, []int{0, 1, 2}, "gpu", "passing over cuda:1: the GPU and the CPU disagree"},
		{[]standIn{{freeErr: broke}, {free: 2e4, openErr: broke}}, nil, "cpu", "running on the CPU instead: the GPU failed to start"},
	} {
		f, opened := autoWith(t, c.cards...)
		for range 2 {
			ran, warning := "", ""
			err := f.Run(ops.Job{Flops: 1, Warn: func(s string) { warning += s }}, func(d ops.Device[float64]) error {
				d.Load(x, ops.Input{Scale: 1})
				ran, _ = d.Describe()
				return ops.Err(d)
			})
			if err != nil || ran != c.ran || !slices.Equal(*opened, c.opened) || !strings.HasPrefix(warning, c.warning) || c.warning == "" && warning != "" {
				t.Errorf("%v: opened %v, ran on %s, warned %q and returned %v", c.cards, *opened, ran, warning, err)
			}
		}
	}
}

// poisonable is a card that refuses all work once it has had a fault.
type poisonable struct {
	backend.Backend[float64]
	fault error
}

func (p *poisonable) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	return errors.Join(p.Backend.Run(job, work), p.fault)
}

func TestOnlyAFaultKeepsLaterJobsOffTheCard(t *testing.T) {
	broke := fmt.Errorf("%w to compute", cuda.ErrFailed)
	for fault, want := range map[error]string{nil: "gpu 20, cpu 0, gpu 20", broke: "gpu 20, cpu 0, cpu 0"} {
		f, _ := autoWith(t, standIn{})
		cards, _ := f.ranked()
		if err := f.take(cards[0]); err != nil {
			t.Fatal(err)
		}
		gpu := &poisonable{Backend: cards[0].be}
		cards[0].be = gpu
		var ran []string
		for range 2 {
			if err := f.Run(ops.Job{Flops: 1}, func(d ops.Device[float64]) error {
				name, _ := d.Describe()
				if ran = append(ran, fmt.Sprint(name, " ", ops.KeepEvery(d))); len(ran) > 1 {
					return nil
				}
				gpu.fault = fault
				return broke
			}); err != nil {
				t.Fatal(err)
			}
		}
		if got := strings.Join(ran, ", "); got != want {
			t.Errorf("ran on %s, want %s", got, want)
		}
	}
}

func TestALargeStateIsKeptLessOften(t *testing.T) {
	for _, c := range []struct {
		job  ops.Job
		want int
	}{
		{ops.Job{Flops: 1e4, Workspace: 1e4}, 20},
		{ops.Job{Flops: 1e12, Workspace: 1e7}, 20},
		{ops.Job{Flops: 1e9, Workspace: 5.55e6}, 54},
		{ops.Job{Flops: 1e9, Workspace: 3e7}, 200},
		{ops.Job{Flops: 1e9, Workspace: 1e6, Memory: 1.5e6}, 0},
	} {
		if got := keepEvery(c.job, 8); got != c.want {
			t.Errorf("%+v: every %d sweeps, want %d", c.job, got, c.want)
		}
	}
}
