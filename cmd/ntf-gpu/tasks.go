package main

import (
	"fmt"
	"os"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/team"
)

// runAlone runs a command that a launcher may have started several times, in a build without MPI. Nothing tells tasks that
// are meant to be independent from those that were meant to share a fit, except that they write the same file.
func (a *app) runAlone(command any, run func() error) error {
	l := team.Launched(os.Getenv)
	if l.Tasks == 1 {
		return run()
	}
	alone := fmt.Sprintf("%s started %d tasks, and this build has no MPI, so each works alone", l.Name, l.Tasks)
	const wayOut = "to share one fit, run ntf-gpu-mpi (make mpi)"
	var claimed string
	for o, value := range option.Values(command) {
		if o.Field != "Output" && o.Field != "Checkpoint" || value.String() == "" || claimed != "" && safefile.Same(claimed, value.String()) {
			continue
		}
		claimed = value.String()
		release, err := safefile.Claim(claimed)
		if err != nil {
			return fmt.Errorf("%s: %w: %s; give each task files of its own or, %s", claimed, err, alone, wayOut)
		}
		defer release()
	}
	if isFit(command) {
		a.tell("note", alone+"; "+wayOut)
	}
	return run()
}
