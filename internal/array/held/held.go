// Package held lets a front end put what it has in memory in the place of files. A job names such an object
// as it would a file, so that masks, labels, alignment and every verb treat the two alike.
package held

import (
	"context"
	"encoding/json"
)

// Output is the name under which a job writes to the store alone.
const Output = "output"

// An Array is numbers as NumPy lays them out. Nothing may change those that a front end lends.
type Array struct {
	Name    string `json:"name"`
	Kind    string `json:"kind"` // bool, int, uint or float
	Size    int    `json:"size"` // of one number, in the processor's byte order
	Shape   []int  `json:"shape"`
	Fortran bool   `json:"fortran"`
	// At is where the front end has them, or is to have them within a block.
	At   uintptr `json:"at"`
	Data []byte  `json:"-"`
}

// An Object stands for a file: data, a model or a page.
type Object struct {
	Arrays []Array `json:"arrays"`
	// Sparse is the shape of a sparse tensor, or nil. The arrays are then its int32 indices in each mode, and its values.
	Sparse []int `json:"sparse,omitempty"`
	// Meta is the description that a .npz file would have.
	Meta json.RawMessage `json:"meta,omitempty"`
	Text string          `json:"text,omitempty"`
}

// A Store is for one job.
type Store struct {
	Inputs map[string]*Object
	// Result is what went to Output, or else the model that went to a file.
	Result *Object
}

type storeKey struct{}

// In carries it to readers and writers. Going by their contexts keeps it out of the public API.
func (s *Store) In(ctx context.Context) context.Context { return context.WithValue(ctx, storeKey{}, s) }

// Of returns nil for a context that has none.
func Of(ctx context.Context) *Store {
	s, _ := ctx.Value(storeKey{}).(*Store)
	return s
}

// Find returns nil unless a name is that of an input.
func (s *Store) Find(name string) *Object {
	if s == nil {
		return nil
	}
	return s.Inputs[name]
}

// Takes reports whether what is written under a name stays in the store.
func (s *Store) Takes(name string) bool { return s != nil && name == Output }

// Several returns the names of the objects or the files that it stands for together, or nil if it is none such.
func (o *Object) Several() []string {
	var meta struct{ Several []string }
	if o != nil && len(o.Arrays) == 0 {
		_ = json.Unmarshal(o.Meta, &meta) // any other is no list
	}
	return meta.Several
}
