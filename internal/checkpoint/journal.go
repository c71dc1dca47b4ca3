package checkpoint

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
)

const defaultEvery = time.Minute

// A Journal is the checkpoints of one fit.
type Journal struct {
	Path, Resume string // either may be empty
	Every        time.Duration
	Facts        []Fact
	// Silent leaves the writing to another process.
	Silent bool

	// Resumed is what Open read, which may be nothing.
	Resumed State
	// Warnings are sentences for the user.
	Warnings []string

	defaults map[string]string // of the facts that have one
	last     time.Time
}

// Note adds a fact that every checkpoint of such a fit has.
func (j *Journal) Note(name string, value any) {
	j.Facts = append(j.Facts, Fact{name, fmt.Sprint(value)})
}

// NoteOption adds one that a checkpoint may be too old to have. It then stands for the default.
func (j *Journal) NoteOption(name string, value, byDefault any) {
	if j.Note(name, value); j.defaults == nil {
		j.defaults = map[string]string{}
	}
	j.defaults[name] = fmt.Sprint(byDefault)
}

// compare refuses the facts of another fit, whichever of the two lacks one.
func (j *Journal) compare(saved []Fact) error {
	valueIn := func(facts []Fact, name string) string {
		if i := slices.IndexFunc(facts, func(f Fact) bool { return f.Name == name }); i >= 0 {
			return facts[i].Value
		}
		return cmp.Or(j.defaults[name], "not given")
	}
	for _, fact := range slices.Concat(j.Facts, saved) {
		if then, now := valueIn(saved, fact.Name), valueIn(j.Facts, fact.Name); then != now {
			return fmt.Errorf("it is of another fit: its %.60s is %.60s, but this one's is %.60s; repeat that fit's data and options, or start afresh", fact.Name, then, now)
		}
	}
	return nil
}

// Open reads the checkpoint to resume from. That may be missing if it is also the one to
// write, so that one command both begins a fit and carries it on.
func (j *Journal) Open() error {
	j.Resumed, j.last = New(), time.Now()
	if j.Resume == "" {
		return nil
	}
	facts, s, err := read(j.Resume, true)
	if errors.Is(err, fs.ErrNotExist) && j.Path != "" && safefile.Same(j.Path, j.Resume) {
		j.Warnings = append(j.Warnings, fmt.Sprintf("there was no checkpoint %s to resume from, so the fit began afresh", j.Resume))
		return nil
	} else if err != nil {
		return j.Refuse(err)
	}
	if err := j.compare(facts); err != nil {
		return j.Refuse(err)
	}
	j.Resumed = s
	return nil
}

// Refuse names the checkpoint to resume from in an error, unless that is nil.
func (j *Journal) Refuse(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot resume from %s: %w", j.Resume, err)
}

// Begin makes sure that checkpoints can be written, by writing the first. One that is there
// already, unless it is being resumed, is set aside: a forgotten flag then loses nothing.
func (j *Journal) Begin() error {
	if j.Path == "" || j.Silent {
		return nil
	}
	_, err := Facts(j.Path)
	aside := j.Path + ".old"
	_, errAside := Facts(aside)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = write(j.Path, j.Facts, j.Resumed)
	case errors.Is(err, errForeign):
		err = errors.New("it exists, and is not a checkpoint; choose another name")
	case j.Resume != "" && safefile.Same(j.Path, j.Resume):
		err = safefile.Check(j.Path)
	case errors.Is(errAside, errForeign):
		err = fmt.Errorf("it exists, and so does %s; remove one, or choose another name", aside)
	default:
		if err = safefile.Cause(os.Rename(j.Path, aside)); err == nil {
			j.Warnings = append(j.Warnings, fmt.Sprintf("the checkpoint that was in %s is now %s; `Options.Resume` carries on from one", j.Path, aside))
			err = write(j.Path, j.Facts, j.Resumed)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot write the checkpoint %s: %w", j.Path, err)
	}
	return nil
}

// Due reports whether it is time to write one.
func (j *Journal) Due() bool {
	return j.Path != "" && time.Since(j.last) >= cmp.Or(j.Every, defaultEvery)
}

// Write replaces the checkpoint. If it cannot, the old one stays and the fit goes on, with a warning.
func (j *Journal) Write(s State) {
	if j.Path != "" && !j.Silent {
		if err := write(j.Path, j.Facts, s); err != nil {
			if warning := fmt.Sprintf("a checkpoint could not be written to %s: %v", j.Path, err); !slices.Contains(j.Warnings, warning) {
				j.Warnings = append(j.Warnings, warning)
			}
		}
	}
	j.last = time.Now()
}
