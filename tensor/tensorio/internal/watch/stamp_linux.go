package watch

import (
	"os"
	"syscall"
)

// changeTime moves with each write, even if the writer then sets the time of modification back.
func changeTime(info os.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }
