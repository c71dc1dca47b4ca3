package backend_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

// open returns the backend that NTF_BACKEND names; `make test-cuda` sets it.
func open[T tensor.Float](t *testing.T) backend.Backend[T] {
	be := must(auto.Open[T](cmp.Or(os.Getenv("NTF_BACKEND"), "cpu")))
	t.Cleanup(func() { must(0, be.Close()) })
	return be
}

func TestOperationsAgreeWithGonum(t *testing.T) {
	t.Run("64", func(t *testing.T) { agree[float64](t, 1e-13) })
	t.Run("32", func(t *testing.T) { agree[float32](t, 2e-5) })
}

func agree[T tensor.Float](t *testing.T, tolerance float64) {
	rng := rand.New(rand.NewPCG(1, 1))
	unfolded := synth.Gaussian(rng, 5, 7*3)
	unfolded.Apply(func(_, _ int, v float64) float64 { return max(0, v) }, unfolded)
	dense := must(tensor.NewDense([]int{5, 7, 3}, must(tensor.FromMatrix[T](unfolded)).Data()))
	a, b, c := synth.Gaussian(rng, 5, 4), synth.Gaussian(rng, 7, 4), synth.Gaussian(rng, 9, 9).Slice(1, 4, 2, 6).(*mat.Dense)
	product := func(factors ...mat.Matrix) (p *mat.Dense) {
		p = &mat.Dense{}
		p.Product(factors...)
		return p
	}
	each := func(m mat.Matrix, f func(i, j int, v float64) float64) (result *mat.Dense) {
		result = &mat.Dense{}
		result.Apply(f, m)
		return result
	}
	expect := func(what string, got, want mat.Matrix) {
		if !mat.EqualApprox(got, want, tolerance) {
			t.Errorf("%s is\n%v, want\n%v", what, mat.Formatted(got), mat.Formatted(want))
		}
	}
	must(0, backend.Use(open[T](t), func(d *backend.Device[T]) error {
		up := func(m *mat.Dense) *backend.Matrix {
			dst := d.NewMatrix(m.Dims())
			d.Upload(dst, m)
			return dst
		}
		m, khatriRao := d.NewMatrix(5, 4), each(mat.NewDense(21, 4, nil), func(i, j int, _ float64) float64 { return b.At(i/3, j) * c.At(i%3, j) })
		for _, data := range []tensor.Tensor[T]{dense, must(dense.Sparse(tensor.UnlistedZero))} {
			x, y, z := d.Load(data), d.NewTensor(4, 7, 3), d.NewTensor(4, 7, 4)
			d.MTTKRP(m, x, []*backend.Matrix{nil, up(b), up(c)}, 0)
			expect("MTTKRP", must(d.Download(m)), product(unfolded, khatriRao))
			d.TimesMatrix(y, x, up(a), 0)
			d.TimesMatrix(z, y, up(c), 2)
			expect("TimesMatrix", mat.NewDense(28, 4, must(d.DownloadTensor(z)).Data()), product(mat.NewDense(28, 3, product(a.T(), unfolded).RawMatrix().Data), c))
			expect("DownloadTensor", mat.NewDense(5, 21, must(d.DownloadTensor(x)).Data()), unfolded)
		}
		g, grams := d.NewGram(4), []*backend.Gram{nil, d.NewGram(4), d.NewGram(4)}
		d.Gram(grams[1], up(b))
		d.Gram(grams[2], up(c))
		d.Hadamard(g, grams, 0)
		gram := product(khatriRao.T(), khatriRao)
		expect("Hadamard", must(d.DownloadGram(g)), gram)
		d.Mul(m, up(a), g)
		d.Combine(m, 0.5, m, -2, up(a))
		expect("Mul and Combine", must(d.Download(m)), each(product(a, gram), func(i, j int, v float64) float64 { return v/2 - 2*a.At(i, j) }))
		for _, box := range [][2]float64{{0, math.Inf(1)}, {-0.5, 0.25}, {0.5, 1}, {math.Inf(-1), -1}} {
			d.Project(m, up(a), box[0], box[1])
			expect(fmt.Sprint("Project to ", box), must(d.Download(m)), each(a, func(_, _ int, v float64) float64 { return min(max(v, box[0]), box[1]) }))
		}
		d.SoftThreshold(m, up(a), 0.5)
		expect("SoftThreshold", must(d.Download(m)), each(a, func(_, _ int, v float64) float64 { return math.Copysign(max(0, math.Abs(v)-0.5), v) }))
		solution := each(a, func(_, _ int, v float64) float64 { return max(0, v) })
		d.HALS(m, g, up(product(solution, gram)), 300)
		expect("HALS", must(d.Download(m)), solution)
		return nil
	}))
}

// buffers are those of a 3×4×5 problem at rank 2.
type buffers struct {
	*backend.Device[float32]
	x       *backend.Tensor
	a, b, c *backend.Matrix
	g       *backend.Gram
}

func newBuffers(d *backend.Device[float32]) buffers {
	return buffers{d, d.Load(must(tensor.NewDense[float32]([]int{3, 4, 5}, nil))), d.NewMatrix(3, 2), d.NewMatrix(4, 2), d.NewMatrix(5, 2), d.NewGram(2)}
}

func TestMistakesAreErrors(t *testing.T) {
	var other buffers
	must(0, backend.Use(must(auto.Open[float32]("cpu:generic")), func(d *backend.Device[float32]) error {
		other = newBuffers(d)
		return nil
	}))
	type (
		factors = []*backend.Matrix
		grams   = []*backend.Gram
	)
	be := open[float32](t)
	for want, mistake := range map[string]func(buffers){
		"MTTKRP: dst is 4×2, and must be 3×2":       func(d buffers) { d.MTTKRP(d.b, d.x, factors{d.a, d.b, d.c}, 0) },
		"MTTKRP: factor 1 is 5×2, and must be 4×2":  func(d buffers) { d.MTTKRP(d.a, d.x, factors{nil, d.c, d.c}, 0) },
		"MTTKRP: there are 2 factors":               func(d buffers) { d.MTTKRP(d.a, d.x, factors{d.a, d.b}, 0) },
		"MTTKRP: x has modes 0 to 2, and no mode 3": func(d buffers) { d.MTTKRP(d.a, d.x, factors{d.a, d.b, d.c}, 3) },
		"MTTKRP: a buffer belongs to another":       func(d buffers) { d.MTTKRP(d.a, other.x, factors{d.a, d.b, d.c}, 0) },
		"MTTKRP: a buffer is nil":                   func(d buffers) { d.MTTKRP(d.a, d.x, factors{d.a, nil, d.c}, 0) },
		"MTTKRP: x is not from Load":                func(d buffers) { d.MTTKRP(d.a, d.NewTensor(3, 4), factors{d.a, d.b}, 0) },
		"TimesMatrix: u is 3×2, and must be 4×2":    func(d buffers) { d.TimesMatrix(d.NewTensor(3, 2, 5), d.x, d.a, 1) },
		"must be 2×4×5 and from NewTensor":          func(d buffers) { d.TimesMatrix(d.NewTensor(3, 4, 5), d.x, d.a, 0) },
		"must be 3×4×5 and from NewTensor":          func(d buffers) { d.TimesMatrix(d.x, d.NewTensor(3, 4, 5), d.NewMatrix(3, 3), 0) },
		"Gram: dst is 3×3":                          func(d buffers) { d.Gram(d.NewGram(3), d.a) },
		"Gram: a buffer belongs to another":         func(d buffers) { d.Gram(d.g, other.a) },
		"Gram: a buffer is nil, or no Device made":  func(d buffers) { d.Gram(&backend.Gram{}, d.a) },
		"Hadamard: a Gram is 3×3":                   func(d buffers) { d.Hadamard(d.g, grams{d.NewGram(3)}, -1) },
		"Hadamard: cannot skip number 0 of 1":       func(d buffers) { d.Hadamard(d.g, grams{nil}, 0) },
		"Hadamard: its result cannot go":            func(d buffers) { d.Hadamard(d.g, grams{d.g}, -1) },
		"Mul: its result cannot go":                 func(d buffers) { d.Mul(d.a, d.a, d.g) },
		"Combine: b is 4×2":                         func(d buffers) { d.Combine(d.a, 1, d.a, 1, d.b) },
		"Combine: the weights":                      func(d buffers) { d.Combine(d.a, math.NaN(), d.a, 1, d.a) },
		"Project: no number is from 1 to 0":         func(d buffers) { d.Project(d.a, d.a, 1, 0) },
		"SoftThreshold: the threshold":              func(d buffers) { d.SoftThreshold(d.a, d.a, -1) },
		"HALS: m is 4×2":                            func(d buffers) { d.HALS(d.a, d.g, d.b, 1) },
		"Upload: dst is 3×2, and must be 2×3":       func(d buffers) { d.Upload(d.a, mat.NewDense(2, 3, nil)) },
		"Upload: src is nil":                        func(d buffers) { d.Upload(d.a, nil) },
		"Upload: row 1, column 0 holds 1e+300":      func(d buffers) { d.Upload(d.a, mat.NewDense(3, 2, []float64{0, 0, 1e300, 0, 0, 0})) },
		"NewMatrix: the lengths must be 1 or more":  func(d buffers) { d.NewMatrix(0, 2) },
		"of memory":                   func(d buffers) { d.NewTensor(1<<30, 1<<30, 1<<30) },
		"Load: the data is nil":       func(d buffers) { d.Load((*tensor.Dense[float32])(nil)) },
		"Load: 1 entries are missing": func(d buffers) { d.Load(must(tensor.NewDense([]int{1, 1}, []float32{float32(math.NaN())}))) },
	} {
		err := backend.Use(be, func(d *backend.Device[float32]) error {
			own := newBuffers(d)
			mistake(own)
			d.Mul(d.NewMatrix(3, 2), own.a, own.g)
			if a, err := d.Download(own.a); a != nil || err == nil {
				t.Errorf("%s: a download succeeds afterwards", want)
			}
			return nil
		})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := other.Download(other.a); !strings.Contains(fmt.Sprint(err), "only within the call of Use") {
		t.Errorf("after Use: %v", err)
	}
}
