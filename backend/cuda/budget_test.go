//go:build cuda

package cuda

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A dryCard has only so many bytes free, and kernels that do nothing. A fit on it allocates as it
// would on any other, at sizes that the test driver could not interpret.
type dryCard struct {
	backend.Backend[float64]
	t     *testing.T
	bytes int
	held  int // by the last job, at its end
}

func newDryCard(t *testing.T) *dryCard {
	be := mustOpen[float64](t)
	needTestDriver(t, be)
	g := be.(*gpu[float64])
	var module cu.Module
	if err := g.inContext(func() (err error) {
		if module, err = cu.LoadData(".version 6.3\n.target sm_60\n.address_size 64\n.visible .entry idle()\n{\nret;\n}\n"); err != nil {
			return err
		}
		idle, err := module.Function("idle")
		for name := range g.functions {
			g.functions[name] = idle
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = g.inContext(module.Unload) })
	return &dryCard{Backend: be, t: t}
}

// Run fails the test if the device does, as it does not when a plan refuses the job.
func (c *dryCard) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	return c.Backend.(*gpu[float64]).withDevice(job, func(d *device[float64]) error {
		d.maxBlocks = 1
		for left := int(d.freeBytes()) - c.bytes; left > 0; left = int(d.freeBytes()) - c.bytes {
			d.allocate(max(left/pageBytes*pageBytes, min(left, pageBytes/2)))
		}
		err := stream.Run(d, job, ops.SlabBudget, work)
		if c.held = c.bytes - int(d.freeBytes()); d.err != nil {
			c.t.Errorf("on a card of %d MiB: %v", c.bytes>>20, d.err)
		}
		return err
	})
}

// blankSource is a tensor that takes no time to read.
type blankSource []int

func (s blankSource) Shape() []int                    { return s }
func (blankSource) Order() []int                      { return []int{0, 1, 2} }
func (blankSource) Read([]float64, slab.Box) error    { return nil }
func (blankSource) Lend(slab.Box) ([]float64, func()) { return nil, nil }

func TestResidentSlabsFitACardThatRounds(t *testing.T) {
	const side, rank = 550, 8
	c := newDryCard(t)
	c.bytes = 1 << 30
	job := ops.Job{Ranks: []int{rank, rank, rank}, Workspace: 5 * 3 * side * rank * 8}
	if err := c.Run(job, func(d ops.Device[float64]) error {
		x := d.Load(slab.Stream[float64](blankSource{side, side, side}, 0), ops.Input{Scale: 1})
		factors := []ops.Matrix{d.NewMatrix(side, rank), d.NewMatrix(side, rank), d.NewMatrix(side, rank)}
		for mode := range factors {
			d.MTTKRP(d.NewMatrix(side, rank), x, factors, mode)
		}
		t.Log(ops.Slabs(x), "slabs")
		return ops.Err(d)
	}); err != nil {
		t.Fatal(err)
	}
	if t.Logf("%d MiB are taken", c.held>>20); c.held < c.bytes*7/8 {
		t.Error("much of the card is left unused")
	}
}

// scattered returns some counts at random places. A tenth of them have an index below 100 in each mode.
func scattered(t *testing.T, shape []int, listed int, unlisted tensor.Unlisted) *tensor.Sparse[float64] {
	rng, indices, values := rand.New(rand.NewPCG(1, 2)), make([][]int32, len(shape)), make([]float64, listed)
	for k := range values {
		for n, length := range shape {
			if k%10 == 0 {
				length = min(length, 100)
			}
			indices[n] = append(indices[n], int32(rng.IntN(length)))
		}
		values[k] = float64(1 + rng.IntN(9))
	}
	x, err := tensor.NewSparse(shape, indices, values, unlisted)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

// TestAFitThatIsAcceptedHasItsMemory shrinks the card until the fit is refused. The tensors, their
// slabs and the long factors are all a little over some number of pages or half pages.
func TestAFitThatIsAcceptedHasItsMemory(t *testing.T) {
	dense := func(holes bool) tensor.Tensor[float64] {
		entries := uniform[float64](66 * 90 * 92)
		for i := 0; holes && i < len(entries); i += 3 {
			entries[i] = math.NaN()
		}
		x, _ := tensor.NewDense([]int{66, 90, 92}, entries)
		return x
	}
	full, gappy := dense(false), dense(true)
	counts, ratings := scattered(t, []int{17000, 900, 800}, 140000, tensor.UnlistedZero), scattered(t, []int{17000, 900, 800}, 140000, tensor.UnlistedMissing)
	type fit func(context.Context, backend.Backend[float64], core.Options) (slabs int, err error)
	cp := func(x tensor.Tensor[float64]) fit {
		return func(ctx context.Context, be backend.Backend[float64], o core.Options) (int, error) {
			r, err := core.CP(ctx, be, x, 8, o)
			if err != nil {
				return 0, err
			}
			return r.Slabs, nil
		}
	}
	tucker := func(x tensor.Tensor[float64]) fit {
		return func(ctx context.Context, be backend.Backend[float64], o core.Options) (int, error) {
			r, err := core.Tucker(ctx, be, x, []int{8, 3, 5}, o)
			if err != nil {
				return 0, err
			}
			return r.Slabs, nil
		}
	}
	coupled := func(ctx context.Context, be backend.Backend[float64], o core.Options) (int, error) {
		r, err := core.Coupled(ctx, be, []core.Input[float64]{{X: full}, {X: full}}, 8, o)
		if err != nil {
			return 0, err
		}
		return r.Slabs, nil
	}
	for _, c := range []struct {
		name string
		fit  fit
		o    core.Options
	}{
		{"dense", cp(full), core.Options{Method: "hals"}},
		{"dense with holes", cp(gappy), core.Options{}},
		{"dense by ALS", func(ctx context.Context, be backend.Backend[float64], o core.Options) (int, error) {
			r, err := core.CP(ctx, be, full, 64, o)
			if err != nil {
				return 0, err
			}
			return r.Slabs, nil
		}, core.Options{Method: "als"}},
		{"dense KL", cp(full), core.Options{Loss: core.KL}},
		{"dense Tucker", tucker(gappy), core.Options{Method: "apg"}},
		{"dense Tucker under KL", tucker(full), core.Options{Loss: core.KL}},
		{"coupled", coupled, core.Options{}},
		{"sparse", cp(counts), core.Options{}},
		{"sparse KL", cp(counts), core.Options{Loss: core.KL}},
		{"sparse by rows", cp(ratings), core.Options{}},
		{"sparse by Newton's steps", cp(ratings), core.Options{Loss: core.IS}},
		{"sparse Tucker", tucker(ratings), core.Options{Method: "apg"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			card, streamed := newDryCard(t), 0
			c.o.MaxIter = new(1)
			for card.bytes = 96 << 20; !t.Failed(); card.bytes = card.bytes * 6 / 7 {
				slabs, err := c.fit(t.Context(), card, c.o)
				if errors.Is(err, ErrFailed) {
					break
				} else if err != nil {
					t.Fatal(err)
				}
				streamed += flag(slabs > 0)
			}
			if t.Logf("refused at %d KiB, and streamed on %d cards", card.bytes>>10, streamed); streamed == 0 {
				t.Error("the fit was never streamed")
			}
		})
	}
}
