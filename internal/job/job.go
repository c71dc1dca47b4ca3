// Package job reads, fits and saves for the command, and for any other front end. Each verb is a request: a
// struct of options, which package option describes. Its Run returns a result that is the verb's JSON.
// A result may come with an error, if only saving it failed.
package job

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/rank"
	"github.com/ntf-gpu/ntf/regress"
	"github.com/ntf-gpu/ntf/report"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Program is the command's name.
const Program = "ntf-gpu"

// A Caller is what a front end lends to a job.
type Caller struct {
	// Stop ends a fit, whose model is then saved. Abort ends everything, and Stop with it.
	Stop, Abort context.Context
	// Team is nil unless several processes share the job.
	Team *team.Team
	// OwnsProcess lets a job hold the whole process to its threads and its memory.
	OwnsProcess bool
	Version     string
	Spelling    option.Spelling

	// Note takes a sentence on what was assumed in reading.
	Note func(string)
	// Fitting says that there is, or will be, a model to save.
	Fitting func()
	// The rest may be nil.
	Progress func(core.Step)
	Watch    func(core.Step, func() (tensor.Model, error))
	Surveyed func(rank.Evidence)
}

func (c *Caller) leads() bool { return c.Team == nil || c.Team.Rank == 0 }

// allOptions returns those of every request.
func allOptions() (all []option.Option) {
	all = slices.Clone(option.Of(reflect.TypeFor[option.AnyFit]()))
	for _, v := range Verbs() {
		all = append(all, v.Options()...)
	}
	return all
}

// Reword puts the options that a message names in a caller's terms. A job does so itself for its notes
// and warnings, and leaves its error to the caller.
func Reword(message string, spell option.Spelling) string {
	if !strings.Contains(message, "`") {
		return message
	}
	return option.Reword(message, allOptions(), spell)
}

// reword never returns nil, so that JSON has a list.
func (c *Caller) reword(messages []string) []string {
	reworded := make([]string, len(messages))
	for i, message := range messages {
		reworded[i] = Reword(message, c.Spelling)
	}
	return reworded
}

type callError struct{ error }

// Wrong returns an error of the call's, as against bad input or a failed run.
func Wrong(format string, args ...any) error { return callError{fmt.Errorf(format, args...)} }

// check makes the first of some errors one of the call's.
func check(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return callError{err}
		}
	}
	return nil
}

// IsWrong reports whether an error is the call's.
func IsWrong(err error) bool {
	_, call := errors.AsType[callError](err)
	_, fit := errors.AsType[*core.OptionError](err)
	_, regression := errors.AsType[*regress.OptionError](err)
	_, survey := errors.AsType[*rank.OptionError](err)
	return call || fit || regression || survey || errors.Is(err, report.ErrImage) || errors.Is(err, auto.ErrUnknown) || errors.Is(err, tensorio.ErrNoSuchMode)
}

// inPrecision calls one of two instances of a generic function.
func inPrecision[Q, R any](w option.Width, narrow, wide func(*Caller, Q) (R, error), c *Caller, q Q) (R, error) {
	if w.Precision == 32 {
		return narrow(c, q)
	}
	return wide(c, q)
}
