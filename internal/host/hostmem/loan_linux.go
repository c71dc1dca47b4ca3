package hostmem

import (
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// A lease is looked at so often, and held for so long. By then a copy costs little, and gains huge pages.
	leasePoll, leaseTerm = 20 * time.Millisecond, 2 * time.Second
	// The system makes a writer wait for 45 seconds, unless it has been told otherwise.
	writersWait = 5 * time.Second
)

// lease maps a file under a read lease, which the system refuses for another's file, or one that is open for writing.
func lease(file *os.File, offset int64, length int) (borrowed []byte, end func() error) {
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, nil
	}
	l := &leased{fd: fd}
	release := func() {
		_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_UNLCK)
		_ = unix.Close(fd)
	}
	lead := offset % int64(os.Getpagesize())
	if _, err = unix.FcntlInt(uintptr(fd), unix.F_SETSIG, int(unix.SIGURG)); err == nil { // one that harms no process
		_, err = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK)
	}
	if err == nil && unix.Fstat(fd, &l.stat) == nil && l.stat.Size >= offset+int64(length) {
		l.pages, _ = unix.Mmap(fd, offset-lead, int(lead)+length, unix.PROT_READ, unix.MAP_SHARED)
	}
	if l.pages == nil {
		release()
		return nil, nil
	}
	stop, done := make(chan struct{}), make(chan error, 1)
	go func() {
		err := l.hold(stop, offset-lead)
		release()
		done <- err
	}()
	return l.pages[lead:], func() error {
		close(stop)
		err := <-done
		go func() { _ = unix.Munmap(l.pages) }() // which takes as long as saving a model
		return err
	}
}

type leased struct {
	fd    int
	stat  unix.Stat_t
	pages []byte
}

// hold returns when the file is no longer needed.
func (l *leased) hold(stop <-chan struct{}, offset int64) error {
	began, ticks := time.Now(), time.NewTicker(leasePoll)
	defer ticks.Stop()
	for sure := began; ; {
		stopped := false
		select {
		case <-stop:
			stopped = true
		case <-ticks.C:
		}
		kind, _ := unix.FcntlInt(uintptr(l.fd), unix.F_GETLEASE, 0)
		if kind == unix.F_RDLCK {
			sure = time.Now()
		}
		if !stopped && kind == unix.F_RDLCK && time.Since(began) < leaseTerm {
			continue
		} else if !stopped && !l.copy(offset) {
			<-stop
		}
		var now unix.Stat_t
		if kind, _ = unix.FcntlInt(uintptr(l.fd), unix.F_GETLEASE, 0); kind != unix.F_RDLCK && time.Since(sure) > writersWait &&
			(unix.Fstat(l.fd, &now) != nil || now.Mtim != l.stat.Mtim) {
			return errChanged
		}
		return nil
	}
}

// copy puts memory of its own in the place of the file's pages, a piece at a time, while others may be reading them.
func (l *leased) copy(offset int64) bool {
	const piece = 16 << 20
	for at := 0; at < len(l.pages); at += piece {
		size := min(piece, len(l.pages)-at)
		own, err := unix.MmapPtr(-1, 0, nil, uintptr(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
		if err != nil {
			return false
		}
		preferHugePages(own, size)
		n, err := unix.Pread(l.fd, unsafe.Slice((*byte)(own), size), offset+int64(at))
		if err == nil && n == size {
			_, err = unix.MremapPtr(own, uintptr(size), unsafe.Pointer(&l.pages[at]), uintptr(size), unix.MREMAP_MAYMOVE|unix.MREMAP_FIXED)
		}
		if err != nil || n != size {
			_ = unix.MunmapPtr(own, uintptr(size))
			return false
		}
	}
	return true
}
