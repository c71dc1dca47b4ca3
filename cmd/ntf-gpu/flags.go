package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"time"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// fitFlags are those of every fitting command.
type fitFlags struct {
	Input  string `arg:"" help:"The data: a NumPy, MATLAB, HDF5, table, image or sparse file, or a folder. NaN marks a missing entry." json:"input"`
	Output string `short:"o" placeholder:"MODEL" help:"Save the model as .npz, .mat, .xlsx, or a folder of tables named .csv. Without it nothing is written." json:"-"`
	dataFlags

	modelFlags
	Fix []int `group:"Model" placeholder:"MODE" help:"Hold these modes, counted from 0, at their values in --init FILE." json:"fix,omitempty"`

	solverFlags
	Init   string `group:"Solver" default:"auto" placeholder:"START" help:"auto (the default), random, svd, or a model file to start from." json:"init"`
	Starts int    `group:"Solver" default:"1" placeholder:"N" help:"Fit from this many starts, keep the best, and count those that agree with it." json:"starts"`

	limitFlags
	checkpointFlags
	machineFlags `group:"Machine"`
	memoryFlag   `group:"Machine"`
}

func (*fitFlags) shared() {}

type modelFlags struct {
	Loss       core.Loss         `group:"Model" default:"ls" enum:"ls,kl" placeholder:"NAME" help:"ls (least squares, the default), or for counts kl (Kullback–Leibler)." json:"loss"`
	Constraint []core.Constraint `group:"Model" placeholder:"C" help:"nonneg, none, simplex (rows sum to 1) or box:LO:HI: one for all modes, or one per mode with commas." json:"constraint,omitempty"`
	L1         []float64         `group:"Model" name:"l1" placeholder:"V" help:"Add V·sum|A| to the objective, for sparse factors: one V, or one per mode." json:"l1,omitempty"`
	L2         []float64         `group:"Model" name:"l2" placeholder:"V" help:"Add V/2·sum A² to the objective: one V, or one per mode." json:"l2,omitempty"`
}

type solverFlags struct {
	Method   core.Method `group:"Solver" default:"auto" enum:"auto,apg,pgd,hals,rri,als,mu,mur" placeholder:"NAME" help:"auto (the default, and the fastest), apg, pgd, hals, rri, als, mu or mur." json:"method"`
	Order    core.Order  `group:"Solver" placeholder:"NAME" help:"Which factor comes next: cyclic, shuffle, random or greedy." json:"order,omitempty"`
	Proximal float64     `group:"Solver" placeholder:"LAMBDA" help:"Add LAMBDA/2 times its squared move to each update's problem." json:"proximal,omitempty"`
	Radius   []float64   `group:"Solver" placeholder:"C,BETA" help:"In sweep k, move a factor by at most C·k^−BETA/ln(k+1)." json:"radius,omitempty"`
	Seed     uint64      `group:"Solver" placeholder:"N" help:"Decides everything random (default 0)." json:"seed"`
}

type limitFlags struct {
	Tol         *float64      `group:"Stopping, at whichever comes first" placeholder:"T" help:"The objective changes by less than this fraction, or the fit is exact (default 1e-5; 0 is off)." json:"tol,omitempty"`
	MaxIter     *int          `group:"Stopping, at whichever comes first" placeholder:"N" help:"This many sweeps (default 5000; 0 scores the start)." json:"max_iter,omitempty"`
	MaxTime     time.Duration `group:"Stopping, at whichever comes first" placeholder:"TIME" help:"This much time, such as 30s or 5m." json:"max_time_ns,omitempty"`
	TargetError float64       `group:"Stopping, at whichever comes first" placeholder:"E" help:"The relative error is this or less." json:"target_error,omitempty"`
}

func (f limitFlags) set(o *core.Options) {
	o.Tol, o.MaxIter, o.MaxTime, o.TargetError = f.Tol, f.MaxIter, f.MaxTime, f.TargetError
}

func setOptions(o *core.Options, m modelFlags, s solverFlags, l limitFlags) error {
	o.Loss, o.Constraints, o.L1, o.L2 = m.Loss, m.Constraint, m.L1, m.L2
	o.Method, o.Order, o.Proximal, o.Seed = s.Method, s.Order, s.Proximal, s.Seed
	if l.set(o); s.Radius == nil {
		return nil
	} else if len(s.Radius) != 2 || s.Radius[0] == 0 {
		return usagef("--radius takes C,BETA: a positive size and a decay, as in --radius 1,0.5")
	}
	o.Radius, o.RadiusDecay = s.Radius[0], s.Radius[1]
	return nil
}

type checkpointFlags struct {
	Checkpoint      string        `group:"Checkpoints" placeholder:"FILE" help:"Keep the solver's state in this file." json:"-"`
	CheckpointEvery time.Duration `group:"Checkpoints" placeholder:"TIME" help:"How often, besides when the fit stops (default 60s; 0s is after every sweep)." default:"60s" json:"-"`
	Resume          string        `group:"Checkpoints" placeholder:"FILE" help:"Carry on from such a file, given the same data and flags. If it is also --checkpoint, it need not exist yet." json:"-"`
}

// check also keeps the output from replacing either file.
func (f checkpointFlags) check(output string) error {
	if f.Checkpoint == "" && f.CheckpointEvery != time.Minute {
		return usagef("--checkpoint-every says how often to write --checkpoint FILE, so give that too")
	}
	for _, path := range []string{f.Checkpoint, f.Resume} {
		if path != "" && output != "" && safefile.Same(path, output) {
			return usagef("-o and the checkpoint both name %s; give two files", output)
		}
	}
	return nil
}

// every is as the library takes it, for which zero is the default.
func (f checkpointFlags) every() time.Duration { return cmp.Or(f.CheckpointEvery, 1) }

type machineFlags struct {
	Backend string `default:"auto" placeholder:"NAME" help:"auto (the default), cpu, cpu:TIER, cuda or cuda:N; see the backends command." json:"backend"`
	Threads int    `placeholder:"N" help:"How many threads (default: all cores). The result does not depend on it." json:"threads,omitempty"`
	precisionFlag
}

type precisionFlag struct {
	Precision int `default:"64" enum:"32,64" placeholder:"BITS" help:"64 (the default) or 32, which takes half the memory." json:"precision"`
}

type rankFlag struct {
	Rank int `short:"r" required:"" placeholder:"R" help:"The number of components." json:"-"`
}

// limitThreads holds reading files and measuring to --threads too.
func limitThreads(threads int) error {
	if threads < 0 {
		return usagef("--threads must be 1 or more, or 0 for all cores, not %d", threads)
	}
	if threads > 0 && threads < runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(threads)
	}
	return nil
}

func openBackend[T tensor.Float](m machineFlags) (backend.Backend[T], error) {
	if err := limitThreads(m.Threads); err != nil {
		return nil, err
	}
	return auto.Open[T](m.Backend, auto.Threads(m.Threads))
}

// options reads the start, if --init names a file, with the option that aligns the data with it.
func (f *fitFlags) options(reading ...tensorio.Option) (o core.Options, aligned tensorio.Option, err error) {
	o = core.Options{Fixed: f.Fix, Starts: f.Starts, Checkpoint: f.Checkpoint, CheckpointEvery: f.every(), Resume: f.Resume}
	if f.Starts < 1 {
		return o, nil, usagef("--starts must be 1 or more, not %d", f.Starts)
	} else if err := setOptions(&o, f.modelFlags, f.solverFlags, f.limitFlags); err != nil {
		return o, nil, err
	}
	if init := core.Init(f.Init); init == core.InitAuto || init == core.InitRandom || init == core.InitSVD {
		o.Init = init
		return o, nil, nil
	}
	var meta tensorio.Meta
	if o.Start, meta, err = tensorio.ReadModel(f.Init, reading...); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; --init takes auto, random, svd or a model file", err)
	}
	return o, tensorio.AlignedWith(o.Start, meta), err
}
