// Package parallel spreads work over the cores outside a fit: reading, sorting
// and summarising. A fit has the threads of its backend.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Each does the items 0 to n−1, in any order. Every goroutine calls start once,
// for a function that may keep buffers between items. A panic comes to the caller, once all have ended.
func Each(n int, start func() (do func(i int))) {
	var next atomic.Int64
	var failure atomic.Pointer[error]
	guarded := func() {
		if err := Guard(func() error {
			do := start()
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				do(i)
			}
			return nil
		}); err != nil {
			failure.Store(&err)
		}
	}
	var wg sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), n) - 1 {
		wg.Go(guarded)
	}
	guarded()
	if wg.Wait(); failure.Load() != nil {
		panic(*failure.Load())
	}
}

// For is Each for items that need no buffers.
func For(n int, do func(i int)) { Each(n, func() func(int) { return do }) }
