package gang

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

// ganged is a backend whose cards are CPUs.
type ganged struct {
	backend.Backend[float64]
	gang Gang[float64]
}

func (g ganged) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	return g.gang.Run(job, work)
}

// cpus have so many bytes free. Unless wrap is nil, it comes between each and its work.
func cpus(wrap func(card int, d ops.Device[float64]) ops.Device[float64], free ...int64) ganged {
	be := must(cpu.New[float64]("", 1))
	var cards []Card[float64]
	for k, bytes := range free {
		cards = append(cards, Card[float64]{be, "card " + strconv.Itoa(k), func() (int64, error) { return bytes, nil }})
		if wrap != nil {
			cards[k].Runner = ops.RunnerFunc[float64](func(job ops.Job, work func(ops.Device[float64]) error) error {
				return be.Run(job, func(d ops.Device[float64]) error { return work(wrap(k, d)) })
			})
		}
	}
	return ganged{be, Gang[float64]{First: cards[0], Others: slices.Values(cards[1:])}}
}

const plenty = 1 << 40

func TestConformance(t *testing.T) {
	for name, be := range map[string]backend.Backend[float64]{
		"alike": cpus(nil, plenty, plenty, plenty),
		"small": aloneOn{cpus(nil, 600, 0, 2000, 900)}, // the least tensors stay whole, and the larger cores on the host
	} {
		backendtest.CheckSmall(be, func(o backendtest.Outcome) {
			if o.Err != nil {
				t.Error(name, o.Err)
			}
		})
	}
}

type aloneOn struct{ ganged }

func (a aloneOn) Run(_ ops.Job, work func(ops.Device[float64]) error) error {
	return a.ganged.Run(ops.Job{Alone: true}, work)
}

// A spy tells of what a card is asked to do.
type spy struct {
	ops.Device[float64]
	tell func(what string, size int) error
	err  error
}

func spies(tell func(card int, what string, size int) error) func(int, ops.Device[float64]) ops.Device[float64] {
	return func(card int, d ops.Device[float64]) ops.Device[float64] {
		return &spy{Device: d, tell: func(what string, size int) error { return tell(card, what, size) }}
	}
}

func (s *spy) note(what string, size int) bool {
	if s.err == nil {
		s.err = s.tell(what, size)
	}
	return s.err == nil
}

func (s *spy) Load(x tensor.Tensor[float64], as ops.Input) ops.Tensor {
	if listed, ok := x.(*tensor.Sparse[float64]); ok {
		s.note("load", len(listed.Values()))
	} else {
		s.note("load", ops.Product(x.Shape()))
	}
	return s.Device.Load(x, as)
}

func (s *spy) Upload(dst ops.Matrix, src []float64) {
	if s.note("upload", len(src)) {
		s.Device.Upload(dst, src)
	}
}

func (s *spy) MTTKRP(dst ops.Matrix, x ops.Tensor, factors []ops.Matrix, mode int) {
	if s.note("product", 0) {
		s.Device.MTTKRP(dst, x, factors, mode)
	}
}

func (s *spy) RowHALS(x ops.Tensor, factors []ops.Matrix, mode int, b ops.RowBlock, passes int) {
	if s.note("rows", 0) {
		s.Device.RowHALS(x, factors, mode, b, passes)
	}
}

func (s *spy) Fetch(dst []float64, src ops.Sums) error {
	return errors.Join(s.err, s.Device.Fetch(dst, src))
}

func (s *spy) Download(dst []float64, src ops.Matrix) error {
	return errors.Join(s.err, s.Device.Download(dst, src))
}

func cube() *tensor.Dense[float64] {
	x, rng := must(tensor.NewDense[float64]([]int{5, 60, 4}, nil)), rand.New(rand.NewPCG(1, 2))
	for i := range x.Data() {
		x.Data()[i] = rng.Float64()
	}
	return x
}

// sweeper returns a sweep that changes each factor of a model of rank 2 in turn.
func sweeper(d ops.Device[float64], as ops.Input) func() {
	x, ridge := d.Load(cube(), as), d.NewSums(2)
	var factors, products []ops.Matrix
	for _, rows := range x.Shape() {
		factors, products = append(factors, d.NewMatrix(rows, 2)), append(products, d.NewMatrix(rows, 2))
	}
	return func() {
		for n, m := range products {
			if d.MTTKRP(m, x, factors, n); as.Holes {
				d.RowHALS(x, factors, n, ops.RowBlock{M: m, Ridge: ridge}, 1)
			}
			d.Combine(factors[n], 1, m, 0, m, ops.Linear)
		}
	}
}

func TestSharesAreEvenUnlessMemoryIsShort(t *testing.T) {
	heavy := cube() // whose first ten slices have half of the nonzeros
	for i := range heavy.Data() {
		if slice := i / 4 % 60; slice >= 10 && slice%5 != 0 {
			heavy.Data()[i] = 0
		}
	}
	const slice = 20 * 8 * 2.125 // bytes, with the margins
	for _, c := range []struct {
		x       tensor.Tensor[float64]
		sparing bool
		free    []int64
		want    []float64 // entries
	}{
		{cube(), false, []int64{plenty, 20 * slice * 2, plenty}, []float64{400, 400, 400}},
		{cube(), false, []int64{plenty, 10 * slice, plenty}, []float64{500, 200, 500}},
		{cube(), false, []int64{0, 10 * slice, 30 * slice}, []float64{0, 400, 800}},
		{cube(), false, []int64{0, 0, 0}, []float64{400, 400, 400}},
		{cube(), true, []int64{60 * slice, plenty, plenty}, []float64{1200, 0, 0}},
		{cube(), true, []int64{59 * slice, 40 * slice, plenty}, []float64{600, 600, 0}},
		{cube(), true, []int64{25 * slice, 25 * slice, 25 * slice}, []float64{400, 400, 400}},
		{must(heavy.Sparse(tensor.UnlistedZero)), false, []int64{plenty, plenty}, []float64{220, 180}},
	} {
		got := make([]float64, len(c.free))
		be := cpus(spies(func(card int, _ string, size int) error { got[card] += float64(size); return nil }), c.free...)
		be.gang.Sparing = c.sparing
		must(0, be.Run(ops.Job{}, func(d ops.Device[float64]) error { d.Load(c.x, ops.Input{Scale: 1}); return ops.Err(d) }))
		if !floats.Equal(got, c.want) {
			t.Errorf("with %v bytes free, the cards have %v entries, want %v", c.free, got, c.want)
		}
	}
}

func TestEachFactorTravelsOnceInASweep(t *testing.T) {
	var sent atomic.Int64
	be := cpus(spies(func(card int, what string, size int) error {
		if card == 2 && what == "upload" {
			sent.Add(int64(size))
		}
		return nil
	}), plenty, plenty, plenty)
	must(0, be.Run(ops.Job{}, func(d ops.Device[float64]) error {
		sweep := sweeper(d, ops.Input{Scale: 1})
		sweep()
		sent.Store(0)
		if sweep(); sent.Load() != 2*(5+60/3+4) {
			t.Errorf("a card got %d numbers", sent.Load())
		}
		return nil
	}))
}

// If the cards took turns, the first would wait for ever.
func TestCardsWorkAtTheSameTime(t *testing.T) {
	var begun sync.WaitGroup
	var once [3]sync.Once
	begun.Add(len(once))
	be := cpus(spies(func(card int, what string, _ int) error {
		if what == "product" {
			once[card].Do(begun.Done)
			begun.Wait()
		}
		return nil
	}), plenty, plenty, plenty)
	if err := be.Run(ops.Job{}, func(d ops.Device[float64]) error { sweeper(d, ops.Input{Scale: 1})(); return ops.Err(d) }); err != nil {
		t.Error(err)
	}
	begun.Wait() // so each has had a product
}

func TestASweepAllocatesNothing(t *testing.T) {
	for _, holes := range []bool{false, true} {
		must(0, cpus(nil, plenty, plenty, plenty).Run(ops.Job{}, func(d ops.Device[float64]) error {
			if n := testing.AllocsPerRun(20, sweeper(d, ops.Input{Scale: 1, Holes: holes})); n > 0 {
				t.Errorf("%v allocations", n)
			}
			return ops.Err(d)
		}))
	}
}

func TestAnyCardMayFailAtAnyStep(t *testing.T) {
	broke := errors.New("it broke")
	for _, panics := range []bool{false, true} {
		for step, failed := 0, true; failed; step++ {
			left := step
			err := cpus(spies(func(card int, _ string, _ int) error {
				if card != 1 {
					return nil
				} else if left--; left >= 0 {
					return nil
				} else if panics {
					panic(broke)
				}
				return broke
			}), plenty, plenty, plenty).Run(ops.Job{}, func(d ops.Device[float64]) error {
				sweeper(d, ops.Input{Scale: 1, Holes: true})()
				return nil
			})
			if failed = left < 0; failed != (err != nil) || failed && (!strings.HasPrefix(err.Error(), "card 1: ") || errors.Is(err, broke) == panics) {
				t.Fatalf("step %d: %v", step, err)
			}
		}
	}
}

func TestATeamCannotSolveRowsOnSeveralCards(t *testing.T) {
	err := cpus(nil, plenty, plenty).Run(ops.Job{}, func(d ops.Device[float64]) error {
		factors := []ops.Matrix{d.NewMatrix(5, 1), d.NewMatrix(60, 1), d.NewMatrix(4, 1)}
		b := ops.RowBlock{M: d.NewMatrix(5, 1), Ridge: d.NewSums(1), Total: func(ops.Matrix, int) {}}
		d.RowHALS(d.Load(cube(), ops.Input{Scale: 1, Holes: true}), factors, 0, b, 1)
		return ops.Err(d)
	})
	if !errors.Is(err, errTeam) {
		t.Error(err)
	}
}
