package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

const (
	// echoWindow merges signals that are one request: timeout(1) signals the
	// process and then its group.
	echoWindow = 250 * time.Millisecond
	// abortGrace is time to remove a temporary file, for work that cannot
	// notice a context, such as a read from a silent pipe.
	abortGrace = 200 * time.Millisecond
)

func (a *app) handleSignals() {
	// Ctrl-C also ends the reader of a pipe. Printing to it must not kill the
	// process before the model is saved.
	signal.Ignore(syscall.SIGPIPE)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		a.watch(signals)
		time.Sleep(abortGrace)
		os.Exit(a.conclude(context.Canceled))
	}()
}

// watch returns once it has aborted the command: at the second signal if there
// is a model to save, and otherwise at the first.
func (a *app) watch(signals <-chan os.Signal) {
	<-signals
	if first := time.Now(); a.fitting.Load() {
		// A launcher also signals when it has lost a rank, and then has its own message.
		if a.cancelStop(); a.team == nil {
			a.tell("interrupted", "stopping after this sweep; press Ctrl-C again to quit without the result")
		}
		for s := range signals {
			// A terminal that closes may hang up more than once, and nobody is there to insist.
			if s != syscall.SIGHUP && time.Since(first) > echoWindow {
				break
			}
		}
	}
	a.cancelAbort()
}
