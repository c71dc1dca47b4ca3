package parallel

import (
	"fmt"
	"runtime/debug"
)

// A Panic is one that was caught. On a goroutine of our own it would end the process, which may be somebody's notebook.
type Panic struct{ Cause any }

func (p Panic) Error() string { return fmt.Sprintf("internal error: %v", p.Cause) }

// Guard calls work, and returns a panic or a memory fault as a [Panic].
func Guard(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			if caught, ok := cause.(Panic); ok {
				cause = caught.Cause
			}
			err = Panic{cause}
		}
	}()
	return work()
}
