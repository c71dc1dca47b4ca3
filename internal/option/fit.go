package option

import (
	"errors"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/rule"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// Vars returns the lists that tags name as ${name}.
func Vars() map[string]string {
	return map[string]string{"losses": loss.Help(), "constraints": term.Help(), "methods": strings.Join(rule.Names(), ", ")}
}

// Expand fills those in.
func Expand(tag string) string {
	if !strings.Contains(tag, "${") {
		return tag
	}
	return os.Expand(tag, func(name string) string { return vars()[name] })
}

var vars = sync.OnceValue(Vars)

// Fit has the options that every factorization takes.
type Fit struct {
	Input string `arg:"" holds:"data" help:"The data: a NumPy, MATLAB, HDF5, table, image or sparse file, or a folder. NaN marks a missing entry." json:"input"`
	Several
	Output string `short:"o" placeholder:"MODEL" help:"Save the model as .npz, .mat, .xlsx, or a folder of tables named .csv. Without it nothing is written." json:"-"`
	Data
	Preparing

	Objective
	Noise
	Priors
	Unit string `go:"Options.Unit" only:"cp tucker" fact:"-" group:"Model" enum:",norm,sum,max" default:"" placeholder:"NAME" help:"What is 1 in each returned column: norm, sum or max. The weights hold the rest." json:"unit,omitempty"`
	Form string `go:"Options.Form" only:"cp tucker" group:"Model" placeholder:"NAME" help:"How the model is returned: sorted (the default), with unit columns; solved, in the start's order and unscaled; or, for a signed Tucker model, orthonormal." json:"form,omitempty"`
	Fix  []int  `go:"Options.Fixed" fact:"list of fixed modes" group:"Model" placeholder:"MODE" help:"Hold these modes, counted from 0, at their values in --init FILE." json:"fix,omitempty"`

	Solver
	Init      string `go:"Options.Init" holds:"model" group:"Solver" default:"auto" placeholder:"START" help:"auto (the default), random, svd, spa (the purest rows), a model file to start from, or a table with a column for each known component." json:"init"`
	Starts    int    `go:"Options.Starts" fact:"number of starts" group:"Solver" default:"1" placeholder:"N" help:"Fit from this many starts, keep the best, and count those that agree with it." json:"starts"`
	Consensus bool   `go:"Options.Consensus" only:"cp" group:"Solver" help:"Cluster the components of all the starts, drop strays, and fit again from the medians." json:"consensus,omitempty"`

	Limits
	Checkpoints
	Machine `group:"Machine"`
	Budget  `group:"Machine"`
}

// AnyFit has the options of all the factorizations together, as core.Options and a model file do.
type AnyFit struct {
	Fit
	OfCore
	Orthogonality
}

// Objective says what a fit minimises.
type Objective struct {
	Loss       string    `go:"Options.Loss" group:"Model" default:"ls" placeholder:"NAME" help:"${losses}." json:"loss"`
	Constraint []string  `go:"Options.Constraints" group:"Model" placeholder:"C" help:"${constraints}. One for all modes, or one per mode with commas." json:"constraint,omitempty"`
	L1         []Penalty `go:"Options.L1" group:"Model" name:"l1" placeholder:"V" help:"Add V·sum|A| to the objective, for sparse factors: one V, or one per mode; auto chooses it on held-out entries." json:"l1,omitempty"`
	L2         []Penalty `go:"Options.L2" group:"Model" name:"l2" placeholder:"V" help:"Add V/2·sum A² to the objective: one V, or one per mode; auto chooses it on held-out entries." json:"l2,omitempty"`
}

// Check refuses a name that means nothing, which need not wait for the data.
func (o Objective) Check() error {
	_, err := loss.Parse(o.Loss)
	for _, c := range o.Constraint {
		if err == nil && c != "" {
			_, err = term.Parse(c)
		}
	}
	return err
}

// OfCore adds to it for a model that has a core.
type OfCore struct {
	L1Core         float64 `go:"Options.L1Core" only:"tucker hopca" group:"Model" name:"l1-core" placeholder:"V" help:"Add V·sum|C| to the objective, for a sparse core." json:"l1_core,omitempty"`
	CoreConstraint string  `go:"Options.CoreConstraint" only:"tucker hopca" fact:"core constraint" group:"Model" placeholder:"C" help:"nonneg or none, for the core." json:"core_constraint,omitempty"`
}

// Orthogonality adds to it for hopca.
type Orthogonality struct {
	Mu *float64 `go:"Options.Mu" only:"hopca" group:"Model" placeholder:"MU" help:"The weight of the factors' orthogonality (default: a hundredth of the data's squared norm)." json:"mu,omitempty"`
}

// Solver says how it is minimised.
type Solver struct {
	Method   string    `go:"Options.Method" group:"Solver" default:"auto" enum:"${methods}" placeholder:"NAME" help:"${methods}. The default, auto, is the fastest." json:"method"`
	Order    string    `go:"Options.Order" group:"Solver" placeholder:"NAME" help:"Which factor comes next: cyclic, shuffle, random or greedy." json:"order,omitempty"`
	Proximal float64   `go:"Options.Proximal" only:"cp" fact:"proximal term" group:"Solver" placeholder:"LAMBDA" help:"Add LAMBDA/2 times its squared move to each update's problem." json:"proximal,omitempty"`
	Radius   []float64 `go:"Options.Radius,Options.RadiusDecay" only:"cp" group:"Solver" placeholder:"C,BETA" help:"In sweep k, move a factor by at most C·k^−BETA/ln(k+1)." json:"radius,omitempty"`
	Seed     uint64    `go:"Options.Seed" group:"Solver" placeholder:"N" help:"Decides everything random (default 0)." json:"seed"`
}

// Check refuses what the library's options could not express.
func (s Solver) Check() error {
	if s.Radius != nil && (len(s.Radius) != 2 || s.Radius[0] == 0) {
		return errors.New("`Radius` takes C,BETA: a positive size and a decay, as in `Radius = 1,0.5`")
	}
	return nil
}

// Limits say when it ends.
type Limits struct {
	Tol         *float64      `go:"Options.Tol" fact:",starts" group:"Stopping, at whichever comes first" placeholder:"T" help:"The objective changes by less than this fraction, or the fit is exact (default 1e-5; 0 is off)." json:"tol,omitempty"`
	MaxIter     *int          `go:"Options.MaxIter" fact:",starts" group:"Stopping, at whichever comes first" placeholder:"N" help:"This many sweeps (default 5000; 0 scores the start)." json:"max_iter,omitempty"`
	MaxTime     time.Duration `go:"Options.MaxTime" fact:"-" group:"Stopping, at whichever comes first" placeholder:"TIME" help:"This much time, such as 30s or 5m." json:"max_time_ns,omitempty"`
	TargetError float64       `go:"Options.TargetError" fact:"target error,starts" group:"Stopping, at whichever comes first" placeholder:"E" help:"The relative error is this or less." json:"target_error,omitempty"`
}

// Checkpoints save a solver's state.
type Checkpoints struct {
	Checkpoint      string        `go:"Options.Checkpoint" fact:"-" group:"Checkpoints" placeholder:"FILE" help:"Keep the solver's state in this file." json:"-"`
	CheckpointEvery time.Duration `go:"Options.CheckpointEvery" fact:"-" group:"Checkpoints" placeholder:"TIME" help:"How often, besides when the fit stops (default 60s; 0s is after every sweep)." default:"60s" json:"-"`
	Resume          string        `go:"Options.Resume" fact:"-" group:"Checkpoints" placeholder:"FILE" help:"Carry on from such a file, given the same data and flags. If it is also --checkpoint, it need not exist yet." json:"-"`
}
