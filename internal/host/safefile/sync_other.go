//go:build !linux

package safefile

import "os"

func startSync(*os.File, int64, int64) {}
