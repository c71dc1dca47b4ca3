// Package watch notices when a file changes between the passes over it. New time stamps
// prove nothing, since touch, chmod and backups make them too, so it keeps a checksum of
// each block that has been read, and compares those whenever the stamps move.
package watch

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/codec"
)

// ErrChanged is for an input that differs from what has been read of it.
var ErrChanged = errors.New("the file was changed while it was being read; leave it alone until the command ends")

const (
	smallestBlock = 16 << 10
	mostBlocks    = 1 << 18
	known         = 1 << 32 // marks a checksum, which may be 0
	// A writer moves the stamps before the contents, and may write again within their resolution. So the
	// sums are compared soon after the stamps have moved, and once more later.
	soon, later = 20 * time.Millisecond, 2 * time.Second
)

// A File is a plain one until Start.
type File struct {
	*os.File
	size, block int64
	sums        []atomic.Uint64
	spares      sync.Pool
	changed     atomic.Bool

	mu      sync.Mutex
	trusted os.FileInfo // as it was when the sums last held
	again   time.Time   // when to compare them once more, or zero
}

// New takes a file of which nothing has been read.
func New(file *os.File) (*File, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	f := &File{File: file, size: info.Size(), block: smallestBlock * (1 + info.Size()/smallestBlock/mostBlocks), trusted: info}
	f.spares.New = func() any { return new(make([]byte, f.block)) }
	return f, nil
}

// Start begins to keep checksums, unless it has, while nothing else is reading. So many bytes at
// the start have been read already.
func (f *File) Start(read int64) {
	if f.sums != nil {
		return
	}
	f.sums = make([]atomic.Uint64, (f.size+f.block-1)/f.block)
	if f.Cover(0, read); !sameStamps(f.trusted, f.stat()) {
		f.changed.Store(true)
	}
}

func (f *File) stat() os.FileInfo {
	if now, err := f.Stat(); err == nil {
		return now
	}
	return f.trusted
}

func sameStamps(a, b os.FileInfo) bool {
	return a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && changeTime(a) == changeTime(b)
}

// record compares a block with any checksum that it has.
func (f *File) record(i int64, block []byte) {
	if sum := known | uint64(codec.Castagnoli(block)); !f.sums[i].CompareAndSwap(0, sum) && f.sums[i].Load() != sum {
		f.changed.Store(true)
	}
}

// visit reads a block in order to record it.
func (f *File) visit(i int64) {
	spare := f.spares.Get().(*[]byte)
	defer f.spares.Put(spare)
	n, _ := f.File.ReadAt((*spare)[:min(f.block, f.size-i*f.block)], i*f.block) // one that is short has another sum
	f.record(i, (*spare)[:n])
}

// Cover is for bytes that will be read in some other way than ReadAt.
func (f *File) Cover(offset, length int64) {
	for i := offset / f.block; i*f.block < min(offset+length, f.size); i++ {
		if f.sums[i].Load() == 0 {
			f.visit(i)
		}
	}
}

// ReadAt takes the checksums of whole blocks from what it reads, and of the two at the ends beforehand.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	if f.sums == nil || len(p) == 0 || offset < 0 {
		return f.File.ReadAt(p, offset)
	}
	f.Cover(offset, 1)
	f.Cover(offset+int64(len(p))-1, 1)
	first, end, fresh := offset/f.block+1, min(offset+int64(len(p)), f.size)/f.block, false
	for i := first; i < end && !fresh; i++ {
		fresh = f.sums[i].Load() == 0
	}
	n, err := f.File.ReadAt(p, offset)
	for i := first; i < end && fresh; i++ {
		f.record(i, p[i*f.block-offset:][:f.block])
	}
	return n, err
}

// Check returns ErrChanged unless all that has been read is still in the file. After new stamps it takes two passes.
func (f *File) Check() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if now := f.stat(); now.Size() != f.size {
		f.changed.Store(true)
	} else if !sameStamps(now, f.trusted) {
		f.trusted, f.again = now, time.Now().Add(later)
		time.Sleep(soon)
		f.compare()
	} else if !f.again.IsZero() && time.Now().After(f.again) {
		f.again = time.Time{}
		f.compare()
	}
	if f.changed.Load() {
		return ErrChanged
	}
	return nil
}

func (f *File) compare() {
	for i := 0; i < len(f.sums) && !f.changed.Load(); i++ {
		if f.sums[i].Load() != 0 {
			f.visit(int64(i))
		}
	}
}
