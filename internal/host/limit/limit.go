// Package limit measures what this processor can do at best, for benchmarks to be
// held against. On a shared machine that drifts, so measure it beside each timing.
package limit

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ntf-gpu/ntf/kernels"
)

// together runs work on every core at once, and returns the seconds from their
// common start to the last one's end.
func together(work func(core, cores int)) float64 {
	cores := runtime.GOMAXPROCS(0)
	var waiting atomic.Int64
	var wg sync.WaitGroup
	seconds := make([]float64, cores)
	for core := range cores {
		wg.Go(func() {
			for waiting.Add(1); waiting.Load() < int64(cores); {
				runtime.Gosched()
			}
			began := time.Now()
			work(core, cores)
			seconds[core] = time.Since(began).Seconds()
		})
	}
	wg.Wait()
	return slices.Max(seconds)
}

// FMA returns the flops a second of all cores, with no memory traffic.
func FMA[T kernels.Float](k kernels.Set[T]) float64 {
	const rounds = 1 << 20
	seconds := together(func(int, int) { k.Spin(rounds) })
	return k.Spin(1) * rounds * float64(runtime.GOMAXPROCS(0)) / seconds
}

// Read returns the seconds that all cores need to read an array once.
func Read[T kernels.Float](k kernels.Set[T], data []T) float64 {
	return together(func(core, cores int) { k.SumAbs(data[core*len(data)/cores : (core+1)*len(data)/cores]) })
}

// Copy returns the seconds that all cores need to copy an array.
func Copy[T kernels.Float](dst, src []T) float64 {
	return together(func(core, cores int) {
		lo, hi := core*len(src)/cores, (core+1)*len(src)/cores
		copy(dst[lo:hi], src[lo:hi])
	})
}

// Pass returns the least seconds for so many flops on each entry of an array:
// those of the arithmetic or of the reading, whichever binds.
func Pass[T kernels.Float](k kernels.Set[T], data []T, flopsPerEntry int) float64 {
	return max(float64(flopsPerEntry)*float64(len(data))/FMA(k), Read(k, data))
}

// Median returns the middle one of some measurements.
func Median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
