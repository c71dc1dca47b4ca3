package format

import (
	"context"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
)

// Settings are what a reader may know of its caller. They are given anew with each
// call, so a function of an [Array] uses its own, and not those that opened the file.
type Settings struct {
	Ctx  context.Context
	Note func(string) // takes a sentence for each thing that was assumed

	Var      string          // the array that will be chosen, or empty
	Unlisted tensor.Unlisted // empty unless the caller said
	Ones     bool            // lines of indices have no values
	Table    TableOptions
	Aligned  bool // the indices will be matched with a model's

	// Pool is set if a team may read sparse text together: each process
	// lists a part of the entries, and says so with [Listing.Whole].
	Pool *slab.Pool

	// Load returns all the entries of an array in C order, within the caller's limit on memory.
	Load func(*Array) ([]float64, error)
	// StoredLabels returns those in the Meta of an archive of data that we wrote, or nil.
	StoredLabels func(*Archive) []Labels
}

// TableOptions are those of tensorio.Table.
type TableOptions struct {
	Header, RowNames   *bool
	Skip               int
	Separator, Decimal rune
	Modes              []string
	Values             string

	HeaderRows, NameColumns int
	LongSeparator           string
}
