package stage

import (
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// Forewarn returns what the user should know of the data, whatever a run makes of it.
func Forewarn(s *problem.Spec) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	for k, t := range s.Data {
		if t.Data.Holes > 0 {
			warn("%s%s", about(s, k), t.Data.DescribeHoles())
		}
		if t.Data.Unevenness > 1e5 { // beyond which a row's problem is too stiff for HALS
			warn("%sone entry has %.0e times the typical weight, so the fit may stall far from its best; "+
				"check the largest of `Options.Weights` or the least of `Options.Sigma`, and give such deviations a floor", about(s, k), t.Data.Unevenness)
		}
	}
	for _, n := range s.Where(problem.Free) {
		if v, empty := s.Vars[n], unobserved(s, n); len(empty) > 0 && v.Ties() == term.Neighbours && v.Shrunk(2) {
			warn("nothing is observed in %s of mode %d, so the model there follows from the penalties alone", observed.ListSlices(empty), v.Mode)
		} else if len(empty) > 0 && v.Ties() != term.Slices {
			owner := slices.IndexFunc(s.Data, func(t problem.DataTerm) bool { return slices.Contains(t.Vars, n) })
			warn("%snothing is observed in %s of mode %d, so the model cannot predict there", about(s, owner), observed.ListSlices(empty), v.Mode)
			if c := v.Constraint.Traits(); c.Ties == term.Proportions {
				warn("under %s the other rows of mode %d depend on those, which are arbitrary; leave such slices out of the data", c.Name, v.Mode)
			}
		}
	}
	for k, t := range s.Data {
		switch summary := t.Data.Summary; {
		case t.Data.Largest == 0:
			warn("every entry is zero, so the best model is zero")
		case hopeless(s, t.Data):
			warn("%sno entry is positive, so the best nonnegative model is zero; signed data needs a model with `Options.Constraints = \"none\"`", about(s, k))
		case !signed(s) && summary.Negative > 0:
			warn("%s%d of %.0f entries are negative (down to %.3g); a nonnegative model treats them as noise", about(s, k), summary.Negative, t.Data.Count, summary.Min)
		}
	}
	return append(warnings, idlePenalties(s)...)
}

// about begins a sentence on one of several data terms.
func about(s *problem.Spec, k int) string {
	if len(s.Data) == 1 {
		return ""
	}
	return fmt.Sprintf("input %d: ", k)
}

// idlePenalties points out an ℓ1 that makes nothing sparse.
func idlePenalties(s *problem.Spec) (warnings []string) {
	const advice = "`Options.Constraints = \"top:K\"` on that mode keeps K in each row"
	for _, n := range s.Where(problem.Free) {
		switch v, c := s.Vars[n], s.Vars[n].Constraint.Traits(); {
		case !v.Shrunk(1):
		case c.Ties != term.Entries && !c.Scalable:
			warnings = append(warnings, fmt.Sprintf("under %s, `Options.L1` adds only a constant on mode %d, and makes no entry zero; %s", c.Name, v.Mode, advice))
		case s.Data[0].Loss.Traits().SteadyPush:
			warnings = append(warnings, fmt.Sprintf("under the loss %s, `Options.L1` only shrinks each column of mode %d, and makes it no sparser; %s", s.Data[0].Loss.Traits().Name, v.Mode, advice))
		}
	}
	return warnings
}

func signed(s *problem.Spec) bool {
	return s.Any(func(v problem.Variable) bool { return term.Signed(v.Constraint) })
}

// hopeless reports whether the best model of some data is zero.
func hopeless(s *problem.Spec, data *observed.Data) bool {
	return data.Largest == 0 || !signed(s) && data.Summary.Max <= 0
}

// unobserved returns the rows of factor n of which no data term observes anything.
func unobserved(s *problem.Spec, n int) (rows []int) {
	first := true
	for _, t := range s.Data {
		mode := slices.Index(t.Vars, n)
		if s.Vars[n].Offset {
			mode -= len(t.Data.Shape)
		}
		switch {
		case mode < 0 || s.Vars[n].Mode == problem.Core:
		case t.Data.Unobserved == nil:
			return nil
		case first:
			rows, first = slices.Clone(t.Data.Unobserved[mode]), false
		default:
			rows = slices.DeleteFunc(rows, func(i int) bool { return !slices.Contains(t.Data.Unobserved[mode], i) })
		}
	}
	return rows
}
