package hostmem

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

func available() float64 {
	free := availableIn(os.DirFS("/"))
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) == nil && limit.Cur != unix.RLIM_INFINITY {
		mapped, _ := number(os.DirFS("/"), "proc/self/status", "VmSize:")
		free = min(free, float64(limit.Cur)-1024*mapped)
	}
	return max(0, free)
}

// availableIn returns the least that the kernel and each control group above
// this process have left. Cached files count as free.
func availableIn(root fs.FS) float64 {
	free := float64(math.MaxInt)
	if kib, ok := number(root, "proc/meminfo", "MemAvailable:"); ok {
		free = 1024 * kib
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && fields[1] != "memory" {
			continue
		}
		limitFile, usedFile, cacheKey := "memory.max", "memory.current", "" // version 2
		if fields[1] == "memory" {
			limitFile, usedFile, cacheKey = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			dir := path.Join("sys/fs/cgroup", fields[1], group)
			if limit, ok := number(root, path.Join(dir, limitFile), ""); ok && limit < 1<<62 { // which is how version 1 says none
				used, _ := number(root, path.Join(dir, usedFile), "")
				active, _ := number(root, path.Join(dir, "memory.stat"), cacheKey+"active_file ")
				inactive, _ := number(root, path.Join(dir, "memory.stat"), cacheKey+"inactive_file ")
				free = min(free, limit-used+active+inactive)
			}
			if group == "/" {
				break
			}
		}
	}
	return free
}

// number returns what follows key on the first line of a file that starts with it.
func number(root fs.FS, name, key string) (float64, bool) {
	text, _ := fs.ReadFile(root, name)
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, key); ok {
			word, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			v, err := strconv.ParseFloat(word, 64)
			return v, err == nil
		}
	}
	return 0, false
}

// preferHugePages takes in those that the range only touches. It is a hint, so they need not be mapped.
func preferHugePages(start unsafe.Pointer, bytes int) {
	lo, hi := uintptr(start)&^(large-1), (uintptr(start)+uintptr(bytes)+large-1)&^(large-1)
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, lo, hi-lo, unix.MADV_HUGEPAGE)
}
