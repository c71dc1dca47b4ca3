//go:build linux || darwin

package safefile

import (
	"errors"
	"os"
	"syscall"
)

// lockedElsewhere tries to lock a file until it is closed.
func lockedElsewhere(f *os.File) bool {
	return errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
