package chunked

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
)

// A shelf keeps unpacked chunks from one slab to the next. A layer of them is often larger than the
// memory that is allowed, so it is a file without a name, which the system caches as far as it has room.
// A nil shelf keeps nothing.
type shelf struct {
	file       *os.File
	size, room int64 // of a chunk, and of the file

	mu     sync.Mutex
	places map[int]int64 // by the chunk's number
	vacant []int64
	end    int64
}

// Shelve prepares for slabs that cut through chunks. If it fails they are still read, but slowly.
func (r *Reader) Shelve() error {
	const windowsDeleteOnClose = 0x04000000
	path, flags := filepath.Join(os.TempDir(), "ntf-chunks-"+safefile.Random()), os.O_RDWR|os.O_CREATE|os.O_EXCL
	if runtime.GOOS == "windows" {
		flags |= windowsDeleteOnClose
	}
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return safefile.Cause(err)
	}
	_ = os.Remove(path) // the collector closes it
	r.shelf = &shelf{file: file, size: int64(r.grid.ChunkBytes()), room: int64(min(hostmem.DiskFree(path)/2, 1<<60)), places: map[int]int64{}}
	return nil
}

// find returns nil for a chunk that is not there.
func (s *shelf) find(number int) io.ReaderAt {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if at, ok := s.places[number]; ok {
		return io.NewSectionReader(s.file, at, s.size)
	}
	return nil
}

// put does nothing if there is no room.
func (s *shelf) put(number int, chunk []byte) {
	if at, ok := s.reserve(number); ok {
		if _, err := s.file.WriteAt(chunk, at); err != nil {
			s.drop(number)
		}
	}
}

func (s *shelf) reserve(number int) (at int64, ok bool) {
	if s == nil {
		return 0, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch last := len(s.vacant) - 1; {
	case last >= 0:
		at, s.vacant = s.vacant[last], s.vacant[:last]
	case s.end+s.size <= s.room:
		at, s.end = s.end, s.end+s.size
	default:
		return 0, false
	}
	s.places[number] = at
	return at, true
}

func (s *shelf) drop(number int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.vacant = append(s.vacant, s.places[number])
	delete(s.places, number)
}
