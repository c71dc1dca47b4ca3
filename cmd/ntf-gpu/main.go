// Command ntf-gpu factorizes nonnegative tensors and matrices. It turns flags
// into the requests of package job and their results into words, with one file per verb.
// docs/cli.md is its manual.
package main

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/option"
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
		"rank": &rankCmd{}, "report": &reportCmd{}, "transform": &transformCmd{}, "reconstruct": &reconstructCmd{},
		"info": &infoCmd{}, "convert": &convertCmd{}, "synth": &synthCmd{},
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

type commonFlags struct {
	JSON    bool             `help:"Print the result as one JSON object."`
	Quiet   bool             `short:"q" help:"Print only errors, and the object of --json."`
	Version kong.VersionFlag `help:"Print the version."`
}

const description = `Nonnegative tensor and matrix factorization.

Examples:

	ntf-gpu demo
	ntf-gpu cp data.npy -r 3 -o model.npz
	ntf-gpu report model.npz data.npy -o report.html`

func main() {
	a := newApp(os.Stdout, os.Stderr)
	err := a.join()
	if a.handleSignals(); err == nil {
		err = a.run(os.Args[1:])
	}
	a.finish(err)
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
	options := []kong.Option{
		kong.Writers(a.stdout, a.stderr), kong.Exit(func(int) { a.finish(nil) }), // after --help or --version
		kong.Name(program), kong.Description(description),
		kong.WithHyphenPrefixedParameters(true), // so that -r -1 is a wrong number, not an unknown flag
		kong.KindMapper(reflect.String, kong.MapperFunc(decodeString)),
		kong.Vars{"version": program + " " + buildVersion() + " (" + platform() + ")"},
		kong.Vars(option.Vars()),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 100}),
	}
	// Setting up every command's flags would take longer than a small fit does.
	offered := verbs()
	if i := slices.IndexFunc(offered, func(v verb) bool { return v.name == args[0] }); i >= 0 {
		offered = offered[i : i+1]
		if isFit(offered[0].command) && !slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "--memory") }) {
			hostmem.PrepareHeap()
		}
	} else if args[0] == "--version" {
		offered = nil
	}
	for _, v := range offered {
		options = append(options, kong.DynamicCommand(v.name, v.help, "", v.command))
	}
	var c commonFlags
	parser := kong.Must(&c, options...)
	parsed, err := parser.Parse(args)
	if err != nil {
		a.mode(slices.Contains(args, "--json"), false)
		verb := ""
		if e, ok := errors.AsType[*kong.ParseError](err); ok && e.Context != nil && e.Context.Selected() != nil {
			verb = " " + e.Context.Selected().Name
		}
		return job.Wrong("%s\nSee %s%s --help.", strings.TrimSpace(err.Error()), program, verb)
	}
	a.mode(c.JSON, c.Quiet)
	// Under MPI the fitting commands are shared, and rank 0 does any other alone.
	fits := isFit(parsed.Selected().Target.Addr().Interface())
	if a.sharing = fits && a.team != nil; !fits && !a.leads() {
		return nil
	}
	return parsed.Run(a)
}

// decodeString keeps the bytes of a file name that is not UTF-8, which the
// parser would replace.
func decodeString(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("string")
	if err == nil {
		target.SetString(fmt.Sprint(token.Value))
	}
	return err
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
