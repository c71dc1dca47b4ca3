package safefile

import (
	"os"

	"golang.org/x/sys/unix"
)

// startSync does not wait, and so leaves any failure for the sync to report.
func startSync(f *os.File, offset, length int64) {
	_ = unix.SyncFileRange(int(f.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}
