package backend

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Device is a share of a backend, with buffers of its own. It is for the goroutine that called
// [Use], until that returns.
//
// Its operations take effect in order, but may return before they have run. The first that fails, as
// for a wrong shape or a buffer of another Device, makes all the later ones do nothing. Then Use
// returns its error, and so do Wait and the downloads.
type Device[T tensor.Float] struct {
	own     ops.Device[T]
	err     error
	zeros   ops.Sums     // at least one, and as many as the widest Gram has columns
	factors []ops.Matrix // the arguments of the operation under way
	grams   []ops.Sums
}

var errOver = errors.New("a Device works only within the call of Use that made it")

// Use calls work with a Device, and frees that one's buffers afterwards. It returns the first
// failure of an operation, or else work's error. Several may use one backend at the same time.
//
// The backend auto cannot know how large the work is. It keeps it on the CPU, so name cuda for a GPU.
func Use[T tensor.Float](be Backend[T], work func(*Device[T]) error) error {
	if be == nil || work == nil {
		return errors.New("the backend or the work is nil")
	}
	return be.Run(ops.Job{}, func(own ops.Device[T]) error {
		d := &Device[T]{own: own, zeros: own.NewSums(1)}
		defer func() { *d = Device[T]{} }()
		err := work(d)
		return cmp.Or(d.Wait(), err)
	})
}

// Wait returns when the operations so far have run, with the first failure.
func (d *Device[T]) Wait() error {
	if !d.working() {
		return d.err
	}
	d.err = d.own.Fetch(nil, d.zeros)
	return d.err
}

func (d *Device[T]) working() bool {
	if d.own == nil {
		d.err = errOver
	}
	return d.err == nil
}

// fail keeps the first failure, and returns false.
func (d *Device[T]) fail(operation, format string, args ...any) bool {
	d.err = cmp.Or(d.err, fmt.Errorf("%s: %w", operation, fmt.Errorf(format, args...)))
	return false
}

// owns reports whether the device is working, and made these buffers.
func (d *Device[T]) owns(operation string, buffers ...buffer) bool {
	for _, b := range buffers {
		if owner := b.owner(); d.working() && owner == nil {
			return d.fail(operation, "a buffer is nil, or no Device made it")
		} else if d.working() && owner != any(d) {
			return d.fail(operation, "a buffer belongs to another backend, or to another call of Use")
		}
	}
	return d.working()
}
