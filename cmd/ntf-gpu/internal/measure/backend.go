package measure

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/limit"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// On measures each operation on a backend. Without timing, it finds only the deviations.
func On[T tensor.Float](ctx context.Context, w *Workload, be backend.Backend[T], timing bool) (rows []Row, err error) {
	values := hostmem.Aligned[T](len(w.values))
	for i, v := range w.values {
		values[i] = T(v)
	}
	var x tensor.Tensor[T]
	if listed, ok := w.x.(*tensor.Sparse[float64]); ok {
		x, err = tensor.NewSparse(w.x.Shape(), listed.Indices(), values, tensor.UnlistedZero)
	} else {
		x, err = tensor.NewDense(w.x.Shape(), values)
	}
	if err != nil {
		return nil, err
	}
	err = backend.Use(be, func(d *backend.Device[T]) error {
		s := newSession(w, d, x, values)
		for _, tier := range kernels.Tiers[T]() {
			if tier.Name == be.Info().Kernels {
				s.kernels = tier.Set
			}
		}
		for _, name := range w.operations() {
			s.once(name)
			got, err := s.result(name)
			if err != nil {
				return err
			}
			row := Row{Operation: name, Deviation: deviation(got.RawMatrix().Data, w.want[name].RawMatrix().Data)}
			if timing {
				s.time(ctx, &row)
			}
			rows = append(rows, row)
		}
		return ctx.Err()
	})
	return rows, err
}

// A session is a workload on a device.
type session[T tensor.Float] struct {
	*Workload
	d       *backend.Device[T]
	kernels kernels.Set[T] // nil unless it is a CPU
	data    []T
	copied  []T // twice the size of source

	loaded, product *backend.Tensor
	start, a, m     []*backend.Matrix
	source, shrunk  *backend.Matrix
	grams           []*backend.Gram
	g               *backend.Gram
}

func newSession[T tensor.Float](w *Workload, d *backend.Device[T], x tensor.Tensor[T], values []T) *session[T] {
	upload := func(a *mat.Dense) *backend.Matrix {
		m := d.NewMatrix(a.Dims())
		d.Upload(m, a)
		return m
	}
	s := &session[T]{
		Workload: w, d: d, data: values, copied: slices.Repeat([]T{1}, 2*len(w.signed.RawMatrix().Data)),
		loaded: d.Load(x), source: upload(w.signed), shrunk: upload(w.signed), g: d.NewGram(w.rank),
	}
	if !w.sparse {
		s.product = d.NewTensor(slices.Replace(x.Shape(), w.longest(), w.longest()+1, w.rank)...)
	}
	for _, a := range w.factors {
		s.start, s.a, s.m, s.grams = append(s.start, upload(a)), append(s.a, upload(a)), append(s.m, upload(a)), append(s.grams, d.NewGram(w.rank))
	}
	return s
}

// timed leaves any failure for backend.Use to report.
func (s *session[T]) timed(f func()) float64 {
	_ = s.d.Wait()
	return timed(func() {
		f()
		_ = s.d.Wait()
	})
}

// reset also makes every partial product stale.
func (s *session[T]) reset() {
	for n, a := range s.a {
		s.d.Combine(a, 1, s.start[n], 0, s.start[n])
		s.d.Gram(s.grams[n], a)
	}
}

// once returns the seconds of one call of an operation.
func (s *session[T]) once(name string) (seconds float64) {
	switch s.reset(); name {
	case MTTKRP:
		for n, m := range s.m {
			seconds += s.timed(func() { s.d.MTTKRP(m, s.loaded, s.a, n) }) / s.calls(name)
			s.reset()
		}
		return seconds
	case TimesMatrix:
		return s.timed(func() { s.d.TimesMatrix(s.product, s.loaded, s.a[s.longest()], s.longest()) })
	case GramHadamard:
		return s.timed(func() {
			for n, a := range s.a {
				s.d.Gram(s.grams[n], a)
			}
			s.d.Hadamard(s.g, s.grams, -1)
		})
	case Sweep:
		return s.timed(func() {
			for n, a := range s.a {
				s.d.MTTKRP(s.m[n], s.loaded, s.a, n)
				s.d.Hadamard(s.g, s.grams, n)
				s.d.HALS(a, s.g, s.m[n], passes)
				s.d.Gram(s.grams[n], a)
			}
		})
	case Projection:
		return s.timed(func() { s.d.Project(s.shrunk, s.source, 0, math.Inf(1)) })
	}
	return s.timed(func() { s.d.SoftThreshold(s.shrunk, s.source, threshold) })
}

// result returns that of the last call of an operation, as gonum's is laid out.
func (s *session[T]) result(name string) (*mat.Dense, error) {
	switch last := len(s.a) - 1; name {
	case MTTKRP:
		return s.d.Download(s.m[last])
	case Sweep:
		return s.d.Download(s.a[last])
	case GramHadamard:
		g, err := s.d.DownloadGram(s.g)
		if err != nil {
			return nil, err
		}
		return mat.DenseCopyOf(g), nil
	case TimesMatrix:
		product, err := s.d.DownloadTensor(s.product)
		if err != nil {
			return nil, err
		}
		return unfold(product.Shape(), product.Data(), s.longest()), nil
	}
	return s.d.Download(s.shrunk)
}

func deviation(got, want []float64) float64 {
	if slices.Equal(got, want) {
		return 0
	}
	return floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1))
}

// least returns the seconds that the hardware needs for an operation, or 0 if
// that is not known. For the entrywise ones it is the time of a copy.
func (s *session[T]) least(name string) float64 {
	switch flops := s.flops(name); {
	case flops == 0 && s.kernels == nil:
		return s.timed(func() { s.d.Combine(s.shrunk, 1, s.source, 0, s.source) })
	case flops == 0:
		half := len(s.copied) / 2
		return min(limit.Copy(s.copied[:half], s.copied[half:]), limit.Copy(s.copied[:half], s.copied[half:]))
	case s.kernels == nil, s.sparse && name != GramHadamard: // whose limit is the caches' latency
		return 0
	case name == GramHadamard:
		return flops / limit.FMA(s.kernels)
	case name == Sweep:
		return max(flops/limit.FMA(s.kernels), 2*limit.Read(s.kernels, s.data))
	}
	return limit.Pass(s.kernels, s.data, 2*s.rank)
}

func (s *session[T]) time(ctx context.Context, row *Row) {
	var times, shares []float64
	name := row.Operation
	s.repeat(ctx, func() {
		least := s.least(name)
		s.once(name) // wakes the threads, and fills the caches
		seconds := s.once(name)
		times, shares = append(times, seconds), append(shares, least/seconds)
	})
	row.Seconds, row.Share = limit.Median(times), limit.Median(shares)
	row.Speedup, row.Flops = s.seconds[name]/row.Seconds, s.flops(name)/row.Seconds
	if row.Flops == 0 {
		row.Bytes = float64(2*len(s.signed.RawMatrix().Data)*ops.Bytes[T]()) / row.Seconds
	}
}
