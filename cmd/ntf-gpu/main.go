// Command ntf-gpu factorizes nonnegative tensors and matrices. It turns flags
// into the requests of package job and their results into words, with one file per verb.
// docs/cli.md is its manual.
package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/job"
)

const program = job.Program

// Exit statuses.
const (
	exitFailed      = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// A verb is a command, whose struct holds its flags.
type verb struct {
	name    string
	command any
	help    string
}

func verbs() (all []verb) {
	commands := map[string]any{
		"cp": &cpCmd{}, "nmf": &nmfCmd{}, "tucker": &tuckerCmd{}, "hopca": &hopcaCmd{}, "rank1": &rank1Cmd{}, "regress": &regressCmd{},
		"parafac2": &parafac2Cmd{}, "coupled": &coupledCmd{},
		"rank": &rankCmd{}, "report": &reportCmd{}, "transform": &transformCmd{}, "reconstruct": &reconstructCmd{},
		"info": &infoCmd{}, "convert": &convertCmd{}, "synth": &synthCmd{}, "validate": &validateCmd{},
	}
	for _, v := range job.Verbs() {
		all = append(all, verb{v.Name, commands[v.Name], v.Summary})
	}
	return append(all,
		verb{"backends", &backendsCmd{}, "List what this machine can run on, and test it."},
		verb{"bench", &benchCmd{}, "Compare the speed of the backends."},
		verb{"demo", &demoCmd{}, "Run a first fit that needs no file."},
	)
}

const description = `Nonnegative tensor and matrix factorization.

Examples:

	ntf-gpu demo
	ntf-gpu cp data.npy -r 3 -o model.npz
	ntf-gpu report model.npz data.npy -o report.html`

func main() {
	growStack(false)
	a := newApp(os.Stdout, os.Stderr)
	err := a.join()
	if a.handleSignals(); err == nil {
		err = a.run(os.Args[1:])
	}
	a.finish(err)
}

// growStack has the runtime make room at once for a frame that is never used. Doubling a deep stack, again and again, takes a twentieth of a small fit's time.
//
//go:noinline
func growStack(uses bool) {
	if uses {
		var frame [48 << 10]byte
		runtime.KeepAlive(&frame)
	}
}

func (a *app) run(args []string) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v\nPlease report it, with the command and the output of %s --version", cause, program)
		}
	}()
	if len(args) == 0 || args[0] == "help" {
		args = append(args[min(1, len(args)):], "--help")
	}
	offered := verbs()
	if i := slices.IndexFunc(offered, func(v verb) bool { return v.name == args[0] }); i >= 0 {
		offered = offered[i : i+1]
		if isFit(offered[0].command) && !slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "--memory") }) {
			hostmem.PrepareHeap(largestFile(args[1:]))
		}
	} else if args[0] == "--version" {
		offered = nil
	}
	command, err := a.parse(offered, args)
	if err != nil {
		return err
	}
	// Under MPI the fitting commands are shared, and rank 0 does any other alone.
	fits := isFit(command)
	if a.sharing = fits && a.team != nil; !fits && !a.leads() {
		return nil
	}
	run := func() error { return command.(interface{ Run(*app) error }).Run(a) }
	if a.team == nil {
		return a.runAlone(command, run)
	}
	return run()
}

// largestFile returns the size of the largest that any of some arguments name.
func largestFile(args []string) (bytes int64) {
	for _, arg := range args {
		if info, err := os.Stat(arg); err == nil {
			bytes = max(bytes, info.Size())
		}
	}
	return bytes
}

func exitStatus(err error) int {
	switch {
	case err == nil:
		return 0
	case job.IsWrong(err):
		return exitUsage
	}
	return exitFailed
}

// version is set by the Makefile, through the linker.
var version string

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

func platform() string { return runtime.GOOS + "/" + runtime.GOARCH + ", " + runtime.Version() }
