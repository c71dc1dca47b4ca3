package backend

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// MTTKRP sets dst to the unfolding of x along a mode times the Khatri–Rao product of the other modes' factors:
//
//	dst(i, r) = Σ x(…, i, …) Πₙ factors[n](iₙ, r)        over n ≠ mode, and all their indices
//
// factors[mode] is not read, and may be nil. x is from [Device.Load]. Calls share work while the factors
// behind it are unchanged, so a sweep over the modes in order reads a dense x twice.
func (d *Device[T]) MTTKRP(dst *Matrix, x *Tensor, factors []*Matrix, mode int) {
	const name = "MTTKRP"
	switch {
	case !d.owns(name, dst, x) || !d.hasMode(name, x, mode) || !d.shaped(name, "dst", dst, x.shape[mode], dst.cols):
		return
	case x.data == nil:
		d.fail(name, "x is not from Load; download a product, and load that")
		return
	case len(factors) != len(x.shape):
		d.fail(name, "there are %d factors for %d modes", len(factors), len(x.shape))
		return
	}
	d.factors = d.factors[:0]
	for n, a := range factors {
		switch {
		case n == mode:
			a = dst
		case !d.owns(name, a) || !d.distinct(name, a != dst):
			return
		case a.rows != x.shape[n] || a.cols != dst.cols:
			d.fail(name, "factor %d is %d×%d, and must be %d×%d", n, a.rows, a.cols, x.shape[n], dst.cols)
			return
		}
		d.factors = append(d.factors, a.own)
	}
	if x.loaded == nil {
		if x.loaded = d.own.Load(x.data.(tensor.Tensor[T]), ops.Input{Scale: 1}); d.Wait() != nil {
			return
		}
	}
	d.own.MTTKRP(dst.own, x.loaded, d.factors, mode)
}

// TimesMatrix sets dst, which is from [Device.NewTensor], to the product of x and Uᵀ along a mode:
//
//	dst(…, r, …) = Σᵢ x(…, i, …)·u(i, r)
//
// So u is laid out as a factor is. A sparse x is made dense first.
func (d *Device[T]) TimesMatrix(dst, x *Tensor, u *Matrix, mode int) {
	const name = "TimesMatrix"
	if !d.owns(name, dst, x, u) || !d.hasMode(name, x, mode) || !d.shaped(name, "u", u, x.shape[mode], u.cols) || !d.distinct(name, dst != x) {
		return
	}
	if want := slices.Replace(slices.Clone(x.shape), mode, mode+1, u.cols); dst.data != nil || !slices.Equal(dst.shape, want) {
		d.fail(name, "dst is %s, and must be %s and from NewTensor", words.Shape(dst.shape), words.Shape(want))
	} else if d.hold(name, x) {
		d.own.TimesMatrix(dst.core, x.core, u.own, mode)
	}
}

// Gram sets dst to AᵀA.
func (d *Device[T]) Gram(dst *Gram, a *Matrix) {
	if d.owns("Gram", dst, a) && d.sized("Gram", "dst", dst, a.cols) {
		d.own.Gram(dst.own, a.own)
	}
}

// Hadamard sets dst to the entrywise product of all the grams but grams[skip], which may be nil. A skip of −1 leaves none out.
func (d *Device[T]) Hadamard(dst *Gram, grams []*Gram, skip int) {
	const name = "Hadamard"
	if !d.owns(name, dst) {
		return
	}
	d.grams = d.grams[:0]
	for n, g := range grams {
		if n == skip {
			continue
		} else if !d.owns(name, g) || !d.sized(name, "a Gram", g, dst.size) || !d.distinct(name, g != dst) {
			return
		}
		d.grams = append(d.grams, g.own)
	}
	if skip < -1 || skip >= len(grams) || len(d.grams) == 0 {
		d.fail(name, "cannot skip number %d of %d, and have any left", skip, len(grams))
		return
	}
	d.own.Hadamard(dst.own, d.grams, -1, d.zeros.Slice(0, dst.size))
}

// Mul sets dst, which is not a, to AG.
func (d *Device[T]) Mul(dst, a *Matrix, g *Gram) {
	const name = "Mul"
	if d.owns(name, dst, a, g) && d.shaped(name, "dst", dst, a.rows, a.cols) && d.sized(name, "g", g, a.cols) && d.distinct(name, dst != a) {
		d.own.Product(dst.own, a.own, g.own)
	}
}

// Combine sets dst, which may be a or b, to αA + βB.
func (d *Device[T]) Combine(dst *Matrix, alpha float64, a *Matrix, beta float64, b *Matrix) {
	if !(math.Abs(float64(T(alpha)))+math.Abs(float64(T(beta))) <= math.MaxFloat64) {
		d.fail("Combine", "the weights %v and %v must be finite in this precision", alpha, beta)
	}
	d.entrywise("Combine", dst, alpha, a, beta, b, ops.Linear)
}

// Project sets dst, which may be a, to the nearest matrix whose entries are from lo to hi. Either may be infinite.
func (d *Device[T]) Project(dst, a *Matrix, lo, hi float64) {
	if !(lo <= hi) || math.IsInf(lo, 1) || math.IsInf(hi, -1) {
		d.fail("Project", "no number is from %v to %v", lo, hi)
	}
	d.entrywise("Project", dst, 1, a, 0, a, ops.Penalty{Signed: lo < 0, Bounded: lo != 0 || !math.IsInf(hi, 1), Least: lo, Most: hi})
}

// SoftThreshold sets each entry of dst, which may be a, to sign(a)·max(0, |a| − threshold).
func (d *Device[T]) SoftThreshold(dst, a *Matrix, threshold float64) {
	if !(threshold >= 0) {
		d.fail("SoftThreshold", "the threshold must be 0 or more, not %v", threshold)
	}
	d.entrywise("SoftThreshold", dst, 1, a, 0, a, ops.Penalty{L1: threshold, Signed: true})
}

func (d *Device[T]) entrywise(name string, dst *Matrix, alpha float64, a *Matrix, beta float64, b *Matrix, r ops.Penalty) {
	if d.owns(name, dst, a, b) && d.shaped(name, "dst", dst, a.rows, a.cols) && d.shaped(name, "b", b, a.rows, a.cols) {
		d.own.Combine(dst.own, alpha, a.own, beta, b.own, r)
	}
}

// HALS lowers ½ tr(A G Aᵀ) − tr(Aᵀ M) over nonnegative A, in place. Each pass minimises it exactly over one
// column after another. A column whose gⱼⱼ is zero stays as it is.
func (d *Device[T]) HALS(a *Matrix, g *Gram, m *Matrix, passes int) {
	const name = "HALS"
	if passes < 1 {
		d.fail(name, "there must be 1 pass or more, not %d", passes)
	}
	if d.owns(name, a, g, m) && d.shaped(name, "m", m, a.rows, a.cols) && d.sized(name, "g", g, a.cols) && d.distinct(name, a != m) {
		d.own.HALS(a.own, a.own, ops.Block{G: g.own, M: m.own}, passes)
	}
}

func (d *Device[T]) hasMode(operation string, x *Tensor, mode int) bool {
	return mode >= 0 && mode < len(x.shape) || d.fail(operation, "x has modes 0 to %d, and no mode %d", len(x.shape)-1, mode)
}

func (d *Device[T]) distinct(operation string, ok bool) bool {
	return ok || d.fail(operation, "its result cannot go into one of its inputs")
}
