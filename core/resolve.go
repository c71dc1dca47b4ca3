package core

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/solve/loss"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/stage"
)

const mostStarts = 100_000

// described are the options as the command, the model file and the checkpoints know them.
func described() []option.Option { return option.Of(reflect.TypeFor[option.AnyFit]()) }

// refuseOthers refuses the options that a model, which is named as its command is, does not take.
func (o Options) refuseOthers(model string) error {
	for _, each := range described() {
		if len(each.Only) > 0 && !slices.Contains(each.Only, model) && slices.ContainsFunc(each.Fields(&o), isSet) {
			return &OptionError{fmt.Errorf("%s takes no %s: leave it out, or use %s", model, each.Mention(), strings.Join(each.Only, " or "))}
		}
	}
	return nil
}

// resolve checks the rest, for a tensor of some order. In what it returns nothing but Mu is left to a default,
// and lists have a value for each mode. A second call changes nothing.
func (o Options) resolve(model string, order int) (Options, error) {
	constraints, tol := []Constraint{Nonnegative, Unconstrained}, stage.DefaultTol
	if model == "hopca" || model == "rank1" {
		slices.Reverse(constraints)
	}
	if model == "rank1" { // which has a test of its own
		o.Order, tol = cmp.Or(o.Order, Greedy), 0
	}
	o.Tol, o.MaxIter = cmp.Or(o.Tol, &tol), cmp.Or(o.MaxIter, new(stage.DefaultMaxIter))
	o.Loss, o.Fixed = cmp.Or(o.Loss, LeastSquares), slices.Compact(slices.Sorted(slices.Values(o.Fixed)))
	errs := []error{
		engine.Choose("method", (*string)(&o.Method), rule.Names()...),
		engine.Choose("order", &o.Order, engine.Orders...),
		engine.Choose("init", &o.Init, InitAuto, InitRandom, InitSVD, InitSPA),
		engine.Choose("form", &o.Form, Sorted, Solved, Orthonormal),
		engine.Choose("core constraint", &o.CoreConstraint, constraints...),
		engine.AtLeastZero("`Options.TargetError`", o.TargetError),
		engine.AtLeastZero("`Options.Starts`", float64(o.Starts)),
		engine.AtLeastZero("`Options.CheckpointEvery`", o.CheckpointEvery.Seconds()),
		engine.AtLeastZero("`Options.Memory`", float64(o.Memory)),
		engine.AtLeastZero("`Options.L1Core`", o.L1Core),
		engine.AtLeastZero("`Options.Mu`", *cmp.Or(o.Mu, new(0.0))),
		engine.AtLeastZero("`Options.Proximal`", o.Proximal),
		engine.AtLeastZero("the radius", o.Radius),
		engine.AtLeastZero("the radius's decay", o.RadiusDecay),
		perMode("`Options.L1`", &o.L1, order),
		perMode("`Options.L2`", &o.L2, order),
		perMode("`Options.Constraints`", &o.Constraints, order),
		perMode("`Options.Smooth`", &o.Smooth, order),
		o.checkStart(order),
		o.checkModes(order),
		o.resolveOffsets(order),
	}
	if unit := o.Unit; unit != "" {
		errs = append(errs, engine.Choose("unit", &unit, UnitNorm, UnitSum, UnitMax))
	}
	if l, err := loss.Parse(string(o.Loss)); err == nil && strings.HasPrefix(string(o.Loss), "beta:") {
		o.Loss = Loss(l.Traits().Name)
	}
	l1, l2 := settle(o.L1, 0), settle(o.L2, 0)
	for n := range order {
		o.Constraints[n] = cmp.Or(o.Constraints[n], constraints[0])
		errs = append(errs, engine.AtLeastZero("`Options.L1`", l1[n]), engine.AtLeastZero("`Options.L2`", l2[n]), engine.AtLeastZero("`Options.Smooth`", o.Smooth[n]))
	}
	switch o.Starts = max(1, o.Starts); {
	case o.Starts > mostStarts:
		errs = append(errs, fmt.Errorf("there can be up to %d starts, not %d", mostStarts, o.Starts))
	case o.Init == InitSPA && model != "cp":
		errs = append(errs, fmt.Errorf("init spa is for cp and nmf: for %s, use svd", model))
	case o.Unit != "" && o.Form == Orthonormal:
		errs = append(errs, errors.New("orthonormal columns have their unit: leave out `Options.Unit`"))
	case o.Radius == 0 && o.RadiusDecay != 0:
		errs = append(errs, errors.New("a radius needs a positive size besides its decay: give `Options.Radius` too"))
	}
	return o, engine.First(errs...)
}

func isSet(v reflect.Value) bool { return !v.IsZero() }

// resolveOffsets comes after L2.
func (o *Options) resolveOffsets(order int) error {
	switch {
	case !o.Offsets && len(o.OffsetL2) > 0:
		return errors.New("`Options.OffsetL2` is a penalty on the offsets, so give `Options.Offsets` too")
	case !o.Offsets:
		return nil
	case len(o.OffsetL2) == 0:
		o.OffsetL2 = o.L2
	}
	err := perMode("`Options.OffsetL2`", &o.OffsetL2, order)
	for _, v := range settle(o.OffsetL2, 0) {
		err = cmp.Or(err, engine.AtLeastZero("`Options.OffsetL2`", v))
	}
	return err
}

func (o Options) checkStart(order int) error {
	if o.Start != nil && o.Init != InitAuto {
		return fmt.Errorf("init %q and a given start exclude each other", o.Init)
	}
	if o.Start == nil && len(o.Fixed) > 0 {
		return errors.New("a fixed mode keeps its factor of the start, so give a start")
	}
	for _, n := range o.Fixed {
		if n < 0 || n >= order {
			return fmt.Errorf("cannot fix mode %d: the data has modes 0 to %d", n, order-1)
		}
	}
	if len(o.Fixed) == order {
		return errors.New("every mode is fixed, which leaves nothing to fit; to score a model, allow 0 iterations instead")
	}
	return nil
}

// perMode replaces a list by a copy that has one value for each mode.
func perMode[V any](what string, values *[]V, order int) error {
	given := *values
	*values = make([]V, order)
	switch len(given) {
	case 0, order:
		copy(*values, given)
	case 1:
		*values = slices.Repeat(given, order)
	default:
		return fmt.Errorf("%s has %d values: give one for all modes, or %d, one for each", what, len(given), order)
	}
	return nil
}
