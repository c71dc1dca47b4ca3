// Package tensorio reads and writes tensors and models: NumPy, SciPy, MATLAB, HDF5, netCDF, Zarr,
// tables, workbooks, ENVI, NIfTI, images, Matrix Market, FROSTT and Tensor Toolbox.
// A file is recognised by its content first and its extension second; the format of
// an output follows its extension. docs/files.md has the rules.
//
// Errors name the file. A write goes to a temporary name and is renamed when it
// is complete, so a failure leaves an existing file whole.
package tensorio

import (
	"context"
	"errors"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/watch"
)

// An Option adjusts reading or writing. A function ignores those that do not
// concern it.
type Option func(*settings)

// Var names the array to read from a file that holds several, or the array that
// [Write] stores in such a file.
func Var(name string) Option { return func(s *settings) { s.name = name } }

// Notes has a reader call note with a sentence for each thing that it assumed.
func Notes(note func(string)) Option { return func(s *settings) { s.note = note } }

// Warnings has a reader call warn with a sentence for each thing that it read as data but that
// hardly is, such as a row of totals. Without it, those sentences go to [Notes].
func Warnings(warn func(string)) Option { return func(s *settings) { s.warn = warn } }

// Context lets ctx cancel reading or writing.
func Context(ctx context.Context) Option { return func(s *settings) { s.ctx = ctx } }

// ModeLast has [Read] move a mode behind the others, which keep their order, at
// no cost in memory. The entries are then those of the matrix that has this
// mode as its columns.
func ModeLast(mode int) Option { return func(s *settings) { s.last = &mode } }

// Unlisted says what the entries are that a sparse file leaves out, which are
// otherwise zero. For [Write], it says which of a dense tensor's to leave out.
func Unlisted(u tensor.Unlisted) Option { return func(s *settings) { s.unlisted = u } }

// Ones says that the lines of a .tns file have no values: each entry is 1.
func Ones(ones bool) Option { return func(s *settings) { s.ones = ones } }

// ErrModel is wrapped by the error of [Read] for a file that [ReadModel] would open.
var ErrModel = errors.New("it is a model, not data")

// ErrNoSuchMode is wrapped by the error for a [ModeLast] that the data lacks.
var ErrNoSuchMode = errors.New("there is no such mode")

type settings struct {
	ctx  context.Context
	name string
	last *int

	note, warn func(string)
	heard      bool // the caller gave one of them

	unlisted tensor.Unlisted
	ones     bool
	table    format.TableOptions
	labels   *[]Labels
	space    *Space
	axes     *axes

	slices bool
	more   []string // files after the first
	drops  []string
	codes  []float64

	labelFiles []string

	maskPath, maskName     string
	besidePath, besideName string
	beside                 *tensor.Tensor[float64]

	memory     float64
	streams    bool // an array that fits can read in slabs may stay on disk
	streamsAny bool // and so may any packed array
	onDisk     bool // any packed array must
	pool       *slab.Pool

	files *format.Files // of the archive that is being read
	file  *watch.File   // the one that was named, unless that is a folder
}

func settle(options []Option) settings {
	var s settings
	for _, option := range options {
		if option != nil {
			option(&s)
		}
	}
	if s.ctx == nil {
		s.ctx = context.Background()
	}
	s.pool = slab.PoolOf(s.ctx)
	s.onDisk = s.pool != nil
	if s.heard = s.note != nil || s.warn != nil; s.note == nil {
		s.note = func(string) {}
	}
	if s.warn == nil {
		s.warn = s.note
	}
	return s
}

// forFormat returns what a format may see of the settings.
func (s settings) forFormat() format.Settings {
	seen := format.Settings{
		Ctx: s.ctx, Note: s.note, Var: s.name, Unlisted: s.unlisted, Ones: s.ones, Table: s.table, Aligned: s.axes != nil,
		Load: s.loadPart, StoredLabels: storedLabels,
	}
	if s.pools() {
		seen.Pool = s.pool
	}
	return seen
}

// pools reports whether a team reads sparse text together: each process parses a part of
// the lines, and is then dealt the entries of its slab. Those must need no rearranging.
func (s settings) pools() bool {
	named := s.axes != nil && slices.ContainsFunc(s.axes.labels, func(l format.Labels) bool { return l.Names != nil })
	return s.pool != nil && s.last == nil && s.maskPath == "" && len(s.drops) == 0 && !named
}
