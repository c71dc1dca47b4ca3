package hostmem

import (
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"unsafe"
)

const (
	arenaBytes = 48 << 20
	// Arrays of these sizes are cut from the arena.
	leastPiece, largestPiece = 16 << 10, arenaBytes / 2
)

// arena is what is left of a block in huge pages. The collector frees it once every piece has been dropped.
var arena struct {
	open atomic.Bool
	sync.Mutex
	rest []byte
}

// PrepareHeap is for a program that is about to fit a file of some size, and may well be done in milliseconds. Its first
// arrays then lie in huge pages however small they are, and are used up before any garbage is collected.
func PrepareHeap(fileBytes int64) {
	const (
		leastFile = 256 << 10 // for less, clearing one huge page takes longer than the small ones that it needs
		leastGoal = 4 << 20   // the runtime's, at 100%
		// The heap grows in steps of this size, so a block just over a multiple leaves one free behind it, for small objects.
		step = 4 << 20
	)
	if fileBytes < leastFile {
		return
	}
	usual := debug.SetGCPercent(100 * (2*arenaBytes/leastGoal + 1))
	runtime.AddCleanup(new([64]byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
	block := make([]byte, arenaBytes+1)
	preferHugePages(unsafe.Pointer(&block[0]), arenaBytes+step)

	arena.Lock()
	defer arena.Unlock()
	arena.rest = block[-uintptr(unsafe.Pointer(&block[0]))%large:]
	arena.open.Store(true)
}

// fromArena returns zeros that start on a cache line, or nil.
func fromArena(bytes int) unsafe.Pointer {
	if bytes < leastPiece || bytes > largestPiece || !arena.open.Load() {
		return nil
	}
	arena.Lock()
	defer arena.Unlock()
	if bytes = (bytes + line - 1) / line * line; bytes >= len(arena.rest) {
		arena.rest = nil
		arena.open.Store(false)
		return nil
	}
	piece := unsafe.Pointer(&arena.rest[0])
	arena.rest = arena.rest[bytes:]
	return piece
}
