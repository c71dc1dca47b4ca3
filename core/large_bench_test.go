package core

import (
	"os"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// BenchmarkStreaming compares sweeps over the .npy file that NTF_LARGE names, at rank 32:
// within 256 MiB, and in memory. They take turns, and each counts with its median.
func BenchmarkStreaming(b *testing.B) {
	const memory, rank = 256 << 20, 32
	path := os.Getenv("NTF_LARGE")
	if path == "" {
		b.Skip("NTF_LARGE is not set")
	}
	be, onDisk := must(cpu.New[float64]("", 0)), must(tensorio.Read[float64](path, tensorio.Memory(memory)))
	whole := must(tensor.AsDense(onDisk))
	for _, kind := range []string{"cp", "tucker"} {
		b.Run(kind, func(b *testing.B) {
			var seconds [2][]float64
			for b.Loop() {
				for i, x := range []tensor.Tensor[float64]{whole, onDisk} {
					o := Options{MaxIter: new(4), Memory: int64(i) * memory}
					var history []Step
					if kind == "cp" {
						history = must(CP(b.Context(), be, x, rank, o)).History
					} else {
						history = must(Tucker(b.Context(), be, x, []int{rank}, o)).History
					}
					seconds[i] = append(seconds[i], (history[4].Elapsed-history[0].Elapsed).Seconds()/4)
				}
			}
			median := func(v []float64) float64 { return slices.Sorted(slices.Values(v))[len(v)/2] }
			b.ReportMetric(median(seconds[0]), "s/sweep")
			b.ReportMetric(median(seconds[1])/median(seconds[0]), "streamed/whole")
		})
	}
}
