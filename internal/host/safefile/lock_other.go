//go:build !linux && !darwin

package safefile

import "os"

func lockedElsewhere(*os.File) bool { return false }
