package hostmem

import (
	"math"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Map returns a range of a file in place, already read from disk, or else nil.
func Map(file *os.File, offset int64, length int) (mapped []byte, unmap func()) {
	lead := int(offset % int64(os.Getpagesize()))
	pages, err := unix.Mmap(int(file.Fd()), offset-int64(lead), lead+length, unix.PROT_READ, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return nil, nil
	}
	return pages[lead:], func() { _ = unix.Munmap(pages) }
}

// DiskFree returns how many bytes a new file could take, as far as that is known.
func DiskFree(path string) float64 {
	var fs unix.Statfs_t
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if unix.Statfs(filepath.Dir(path), &fs) != nil || fs.Blocks == 0 {
		return math.Inf(1)
	}
	return float64(fs.Bfree) * float64(fs.Bsize)
}
