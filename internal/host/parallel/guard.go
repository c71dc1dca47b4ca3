package parallel

import (
	"fmt"
	"runtime/debug"
)

// A PanicError is one that was caught. On a goroutine of our own it would end the process, which may be somebody's notebook.
type PanicError struct{ Cause any }

func (p PanicError) Error() string { return fmt.Sprintf("internal error: %v", p.Cause) }

// Guard calls work, and returns a panic or a memory fault as a [PanicError].
func Guard(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			if caught, ok := cause.(PanicError); ok {
				cause = caught.Cause
			}
			err = PanicError{cause}
		}
	}()
	return work()
}
