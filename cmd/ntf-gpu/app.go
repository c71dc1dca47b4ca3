package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/mpi"
	"github.com/ntf-gpu/ntf/rank"
)

// An app is one run of the program: its output streams and its signals.
type app struct {
	stdout, stderr io.Writer

	team    *team.Team // nil unless there are several processes
	sharing bool       // they all run this command
	leave   func()

	// stop ends a fit, whose model is then saved. abort ends everything.
	stop, abort             context.Context
	cancelStop, cancelAbort context.CancelFunc
	fitting                 atomic.Bool // there is, or will be, a model to save

	mu          sync.Mutex // the signal handler prints too
	json, quiet bool
	answered    bool // standard output has had its one result
	liveWidth   int  // of the progress line on the screen
	exiting     sync.Mutex
}

func newApp(stdout, stderr io.Writer) *app {
	a := &app{stdout: stdout, stderr: stderr}
	a.abort, a.cancelAbort = context.WithCancel(context.Background())
	a.stop, a.cancelStop = context.WithCancel(a.abort)
	return a
}

func (a *app) mode(json, quiet bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.json, a.quiet = json, quiet
}

// answer prints a command's result: the object under --json, or else the text.
func (a *app) answer(object any, text string) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.answered || a.quiet && !a.json {
		return nil
	}
	a.answered = true
	if a.json {
		encoded, err := json.Marshal(object)
		if err != nil {
			return err
		}
		text = string(encoded) + "\n"
	}
	if _, err := io.WriteString(a.stdout, text); err != nil && !errors.Is(err, syscall.EPIPE) {
		return fmt.Errorf("cannot print the result: %w", safefile.Cause(err))
	}
	return nil
}

// tell prints remarks on standard error, each after the label.
func (a *app) tell(label string, remarks ...string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, remark := range remarks {
		if !a.quiet {
			a.replaceLive("")
			fmt.Fprintf(a.stderr, "%s: %s\n", label, remark)
		}
	}
}

// caller is the app as a job sees it.
func (a *app) caller() *job.Caller {
	c := &job.Caller{
		Stop: a.stop, Abort: a.abort, OwnsProcess: true, Version: buildVersion(), Spelling: option.Flag,
		Note: func(note string) { a.tell("note", note) }, Fitting: func() { a.fitting.Store(true) }, Progress: a.progress(),
	}
	if a.sharing {
		c.Team = a.team
	}
	if a.onTerminal() {
		c.Surveyed = func(e rank.Evidence) { a.live(fmt.Sprintf("rank %d  held-out error %.6g", e.Rank, e.HeldOut)) }
	}
	return c
}

// inFlags returns an error's text, with flags for the options that it names.
func inFlags(err error) string { return job.Reword(err.Error(), option.Flag) }

// join meets the other processes of an MPI job, of which only the first prints.
func (a *app) join() (err error) {
	if a.team, a.leave, err = mpi.Join(); !a.leads() {
		a.stdout, a.stderr = io.Discard, io.Discard
	}
	return err
}

func (a *app) leads() bool { return a.team == nil || a.team.Rank == 0 }

// finish ends the process together with any others. The status is that of the first: a
// launcher stops everything as soon as one has failed.
func (a *app) finish(err error) {
	if a.team != nil {
		err = a.team.Check(err)
	}
	status := a.conclude(err)
	if a.leave(); !a.leads() {
		status = 0
	}
	os.Exit(status)
}

// conclude reports any error, and returns the exit status.
func (a *app) conclude(err error) int {
	a.exiting.Lock() // for good: whoever comes second waits for the end
	status := exitStatus(err)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted; no file was left half written")
	}
	if a.stop.Err() != nil {
		status = exitInterrupted
	}
	if err != nil {
		a.live("")
		fmt.Fprintf(a.stderr, "%s: %s\n", program, inFlags(err))
		_ = a.answer(map[string]string{"error": inFlags(err)}, "") // the error above matters more
	}
	return status
}

type number = record.Number

// A table is text with a label before each line.
type table struct{ strings.Builder }

func (t *table) row(label, format string, args ...any) {
	fmt.Fprintf(t, "%-15s %s\n", label, fmt.Sprintf(format, args...))
}

// quoted prepares a file name for a command that the user may paste.
func quoted(name string) string { return words.File(name, runtime.GOOS) }

// invocation is how to run this program again. After go run there is no
// program on the path, only one in a folder of Go's own.
func invocation() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/" + program
	}
	return quoted(os.Args[0])
}
