package spread

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
)

// dealer gives each member of a team its share of the conformance suite's tensors.
type dealer struct {
	*device[float64]
	parts []int // of the first modes; any that are left over go round
}

func (d dealer) Expect(shape []int) {
	parts := slices.Repeat([]int{1}, len(shape))
	for n, count := range d.parts {
		parts[n%len(shape)] *= count
	}
	d.cell = must(newDivision(shape, parts, nil).cell(d.team))
}

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

func (d dealer) Load(x tensor.Tensor[float64], as ops.Input) ops.Tensor {
	if as.Along != nil {
		return d.device.Load(x, as)
	} else if as.Weights != nil {
		as.Weights = must(cut(context.Background(), as.Weights.(tensor.Tensor[float64]), d.cell.Box, 0))
	}
	return d.device.Load(&slab.Shared[float64]{Tensor: must(cut(context.Background(), x, d.cell.Box, 0)), Cell: d.cell}, as)
}

type dealing struct {
	backend.Backend[float64]
	parts []int
}

func (b dealing) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	return b.Backend.Run(job, func(d ops.Device[float64]) error { return work(dealer{d.(*device[float64]), b.parts}) })
}

// onGrid runs work on each member's device.
func onGrid(t *testing.T, parts []int, work func(dealer) error) {
	t.Helper()
	own := must(cpu.New[float64]("", 1))
	if err := errors.Join(teamtest.Run(ops.Product(parts), func(m *team.Team) error {
		return dealing{Backend(own, m), parts}.Run(ops.Job{}, func(d ops.Device[float64]) error { return work(d.(dealer)) })
	})...); err != nil {
		t.Error(err)
	}
}

func TestConformance(t *testing.T) {
	own := must(cpu.New[float64]("", 1))
	for _, parts := range [][]int{{3}, {1, 2}, {2, 2}} {
		if err := errors.Join(teamtest.Run(ops.Product(parts), func(m *team.Team) (err error) {
			backendtest.CheckSmall(dealing{Backend(own, m), parts}, func(o backendtest.Outcome) { err = errors.Join(err, o.Err) })
			return err
		})...); err != nil {
			t.Errorf("%v: %v", parts, err)
		}
	}
}

// sumsIn returns all the Sums that an argument has room for.
func sumsIn(v reflect.Value) (found []reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[ops.Sums]():
		return []reflect.Value{v}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return sumsIn(v.Elem())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fallthrough
	case v.Kind() == reflect.Array:
		for i := range v.Len() {
			found = append(found, sumsIn(v.Index(i))...)
		}
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			found = append(found, sumsIn(field)...)
		}
	}
	return found
}

// ledgerOnly fetches and stores, and panics at anything else.
type ledgerOnly struct{ ops.Device[float64] }

func (ledgerOnly) Fetch([]float64, ops.Sums) error { return nil }
func (ledgerOnly) Store(ops.Sums, []float64)       {}

// An operation that the device inherits, or a new argument, would else get one member's term in place of the sum.
func TestNoOperationMeetsADebt(t *testing.T) {
	onGrid(t, []int{1}, func(member dealer) error {
		tried := 0
		for method := range reflect.TypeFor[ops.Ops]().Methods() {
			var args, sums []reflect.Value
			for in := range method.Type.Ins() {
				args = append(args, reflect.New(in).Elem())
				sums = append(sums, sumsIn(args[len(args)-1])...)
			}
			for k, s := range sums {
				d, owed := &device[float64]{own: ledgerOnly{}, team: member.team}, ops.Sums{Buffer: new(int), Len: 4}
				link := d.team.Link.(*teamtest.Link)
				before := link.Numbers
				d.owe(owed, true, 0)
				s.Set(reflect.ValueOf(owed.Slice(3, 2)))
				func() {
					defer func() { _ = recover() }() // once the call reaches the backend
					reflect.ValueOf(d).MethodByName(method.Name).Call(args)
				}()
				s.SetZero()
				if tried++; link.Numbers-before < owed.Len {
					t.Errorf("%s does not need its Sums number %d: see local.go", method.Name, k)
				}
			}
		}
		if tried < 30 {
			t.Errorf("found only %d", tried)
		}
		return nil
	})
}

// The first layer has one row more than a slab of Grams holds, and the second has not.
func TestLayersMayFormGramsInDifferentRuns(t *testing.T) {
	const rank = 64
	shape := []int{2*(ops.SlabBudget/8/ops.PairCount(rank)) + 1, 4}
	x := must(tensor.NewDense(shape, wave(ops.Product(shape))))
	x.Data()[0] = math.NaN()
	listed := must(x.Sparse(tensor.UnlistedMissing))
	solve := func(d ops.Device[float64]) []float64 {
		data, ridge, rows := d.Load(listed, ops.Input{Scale: 1, Holes: true}), d.NewSums(rank), make([]float64, shape[0]*rank)
		factors, m := []ops.Matrix{ops.NewFactor(d, 0, shape[0], rank), ops.NewFactor(d, 1, shape[1], rank)}, ops.NewFactor(d, 0, shape[0], rank)
		d.Store(ridge, slices.Repeat([]float64{1}, rank))
		d.Upload(factors[1], wave(shape[1]*rank))
		d.MTTKRP(m, data, factors, 0)
		d.RowHALS(data, factors, 0, ops.RowBlock{M: m, Ridge: ridge}, 1)
		return must(rows, d.Download(rows, factors[0]))
	}
	var want []float64
	must(0, must(cpu.New[float64]("", 1)).Run(ops.Job{}, func(d ops.Device[float64]) error {
		want = solve(d)
		return nil
	}))
	onGrid(t, []int{2, 2}, func(d dealer) error {
		if d.Expect(shape); !floats.EqualApprox(solve(d), want, 1e-12) || floats.Sum(want) == 0 {
			t.Error("the rows differ")
		}
		return nil
	})
}

func wave(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = 1.5 + math.Sin(float64(i*i))
	}
	return v
}
