package ops

// Slopes asks for the derivative of a loss in the model's value, at each entry and times its weight, as two tensors
// that are 0 in the holes. Each is multiplied by all of a model but one variable, as by [Project].
//
// Under a divergence the derivative is push − pull, both nonnegative, and those are the two.
// If Curved they are instead pull − push, the way down, and a curvature for a Newton step:
//
//	pull/max(m, √Negligible) + max(0, push − pull)/max(m, Slack, √Negligible),  up to 1/Negligible
//
// Any other loss is always Curved, and has the two that its kind gives.
type Slopes struct {
	Loss   Loss
	Curved bool
	// Dst is nil for what is not wanted. The second may be left out alone only under [KL], or if they are Curved.
	Dst  [2]Matrix
	With [2]Model
	// Again, under Tucker, says that the tensor's slopes were last projected along a mode, at the same model and by the same factors.
	// A backend may then go on from what it has kept. Only the first Dst is wanted, for that mode or the core, and no sums.
	Again bool
}

// Forms reports whether one of the two tensors is wanted, or is needed on the way to the other.
func (s Slopes) Forms(side int) bool { return s.Dst[side] != nil || s.Curved && s.Dst[0] != nil }

// ProjectAgain answers for them from the first tensor, which a backend has stored and has last projected along some mode.
func (s Slopes) ProjectAgain(d Data, first Tensor, mode, along int) {
	if with := s.With[0]; mode == OfCore {
		d.ProjectCore(Core{Matrix: s.Dst[0], Shape: with.Core.Shape}, first, with.Factors, along)
	} else {
		d.ProjectFactor(s.Dst[0], first, with, mode)
	}
}

// A Loss is a backend's kernel, with its numbers in working units.
type Loss struct {
	Kind             LossKind
	Parameter, Slack float64
}

// A LossKind names a kernel. kernels/cuda/losses.cuh numbers them in the same order.
type LossKind int

// The divergences come first, with their pull and their push. They are for a nonnegative model, and take m to be
// √Negligible at least where x is positive.
const (
	KL        LossKind = iota // x log(x/m) − x + m, where 0 log 0 is 0, and m need only be Negligible; x/m and 1
	IS                        // x/m − log(x/m) − 1; x/m² and 1/m
	Beta                      // (x^β + (β − 1)m^β − βxm^(β−1))/(β(β − 1)); xu and mu, for u = min(m^(β−2), 1/Negligible)
	Binomial                  // x log(x/m) − (x + θ) log((x + θ)/(m + θ)); xu and mu, for u = θ/(m(m + θ))
	Bernoulli                 // log(1 + m) − x log m; x/(m(1 + m)) and (1 − x)/(1 + m)

	// The others give u(x − m) and u.

	Squares       // ½(x − m)²; u = 1
	Huber         // the same up to δ, and then a straight line; u = min(1, δ/|x − m|)
	StandardHuber // the same with δ/√w, for the entry's weight w
	LossKinds
)

// Divergence reports whether it is one.
func (k LossKind) Divergence() bool { return k < Squares }

// OfCore stands for the mode of a variable that has none.
const OfCore = -1

// Project sets dst to x times all of a model but the factor of one mode, or its core: the M of that variable.
func Project(d Data, dst Matrix, x Tensor, with Model, mode int) {
	switch {
	case with.Core.Matrix == nil:
		d.MTTKRP(dst, x, with.Factors, mode)
	case mode == OfCore:
		d.ProjectCore(Core{Matrix: dst, Shape: with.Core.Shape}, x, with.Factors, 0)
	default:
		d.ProjectFactor(dst, x, with, mode)
	}
}
