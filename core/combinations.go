package core

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/engine"
)

// A kind is a function that fits, by the name of its command.
type kind string

const (
	kindCP     kind = "cp"
	kindTucker kind = "tucker"
	kindHOPCA  kind = "hopca"
	kindRank1  kind = "rank1"
)

func (k kind) hasCore() bool { return k == kindTucker || k == kindHOPCA }

func (k kind) methods() []Method {
	switch k {
	case kindTucker:
		return []Method{Auto, APG, PGD, MU, MUR}
	case kindHOPCA:
		return []Method{Auto, APG, PGD}
	case kindRank1:
		return []Method{Auto, ALS}
	}
	return []Method{Auto, APG, PGD, HALS, RRI, ALS, MU, MUR}
}

// checkCombination refuses resolved options that make no sense together, and
// names some that do. docs/methods.md has the same as a table.
func (o Options) checkCombination(k kind, order int) error {
	some := func(is func(Constraint) bool) bool { return slices.ContainsFunc(o.Constraints, is) }
	other := func(c Constraint) func(Constraint) bool { return func(d Constraint) bool { return d != c } }
	penalised, restrained := slices.Max(o.L1)+slices.Max(o.L2) > 0, o.Proximal > 0 || o.Radius > 0
	switch {
	case !slices.Contains(k.methods(), o.Method):
		return fmt.Errorf("%s has no method %s: use one of %s", k, o.Method, engine.List(k.methods()))
	case o.Loss == KL:
		return o.checkKL(k)
	case k != kindHOPCA && o.Mu != nil:
		return errors.New("mu weighs the orthogonality of hopca's factors: use hopca")
	case k == kindHOPCA && some(func(c Constraint) bool { return !c.scalable() }):
		return errors.New("hopca keeps its columns in the unit ball, which excludes a simplex or a box: use nonneg or none, or tucker")
	case k == kindRank1 && (penalised || restrained || len(o.Fixed) > 0 || some(other(Unconstrained))):
		return errors.New("rank1 takes no penalty, constraint, fixed mode, proximal term or radius: use cp at rank 1")
	case k != kindCP && restrained:
		return fmt.Errorf("%s takes no proximal term or radius: leave them out, or use cp", k)
	case o.Radius == 0 && o.RadiusDecay != 0:
		return errors.New("a radius needs a positive size besides its decay: give `Options.Radius` too")
	case o.Method == RRI && order > 2:
		return errors.New("rri is for matrices: unfold the data, or use hals")
	case o.Method == RRI && (penalised || restrained || len(o.Fixed) > 0 || some(other(Nonnegative))):
		return errors.New("rri takes no penalty, other constraint, fixed mode, proximal term or radius: use hals")
	case o.Method == RRI && o.Order == Greedy:
		return errors.New("rri has no greedy order: use cyclic, shuffle or random, or the method hals")
	case o.multiplicative() && (some(Constraint.signed) || o.CoreConstraint == Unconstrained):
		return fmt.Errorf("%s cannot change an entry's sign, so every block must be nonnegative: use auto or apg", o.Method)
	case slices.Contains(o.Constraints, Simplex) && !slices.Contains([]Method{Auto, APG, PGD}, o.Method):
		return fmt.Errorf("a simplex ties a row's entries together, which %s cannot follow: use auto, apg or pgd", o.Method)
	}
	return nil
}

func (o Options) checkKL(k kind) error {
	switch {
	case k != kindCP:
		return fmt.Errorf("%s has no loss kl: use cp or nmf", k)
	case o.Method != Auto && o.Method != MU:
		return fmt.Errorf("the loss kl has no method %s: use auto or mu", o.Method)
	case slices.ContainsFunc(o.Constraints, func(c Constraint) bool { return c.signed() || c == Simplex }):
		return errors.New("under the loss kl each mode is nonneg, or a box within that: use those, or the loss ls")
	case o.Order == Greedy:
		return errors.New("the loss kl has no greedy order: use cyclic, shuffle or random")
	case o.Mu != nil || o.Proximal > 0 || o.Radius > 0 || o.RadiusDecay > 0:
		return errors.New("the loss kl takes no mu, proximal term or radius: leave them out, or use the loss ls")
	}
	return nil
}

// multiplicative reports whether an entry of zero would never move.
func (o Options) multiplicative() bool { return o.Method == MU || o.Method == MUR || o.Loss == KL }

// fastest returns the method that stands in for Auto, which has no restraints.
func (o Options) fastest() Method {
	switch {
	case o.Proximal == 0 && o.Radius == 0:
		return Auto
	case slices.Contains(o.Constraints, Simplex):
		return APG
	}
	return HALS
}
