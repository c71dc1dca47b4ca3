// Package cards has what one process and a team of them decide alike about GPUs: which ones a name lists, and which jobs are worth one.
package cards

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

// Numbers parses a list of them with commas between, or returns nil.
func Numbers(list string) (numbers []int) {
	for text := range strings.SplitSeq(list, ",") {
		n, err := strconv.ParseUint(text, 10, 31)
		if err != nil {
			return nil
		}
		numbers = append(numbers, int(n))
	}
	return numbers
}

// A GPU pays if the CPU would take longer over a whole fit than the GPU takes to start. That is about a second for the
// driver and a context and, until the driver has them in its cache, two for compiling the kernels of each precision. A fit in
// float64 has drafts in float32, and so needs both. These are estimates: none has been tuned on a card.
const (
	startSeconds = 1 + 2*2
	cpuFlops     = 1e11 // in a second
	usualSweeps  = 100
)

// MinFlopsVariable is that of the environment which replaces the estimate.
const MinFlopsVariable = "NTF_GPU_MIN_FLOPS"

// MinFlops returns those of a sweep from which a job is worth a GPU. They depend neither on the clock, nor on the
// threads or the driver's cache, so that the same fit always takes the same path.
func MinFlops() (float64, error) {
	text := os.Getenv(MinFlopsVariable)
	if text == "" {
		return startSeconds * cpuFlops / usualSweeps, nil
	}
	flops, err := strconv.ParseFloat(text, 64)
	if err != nil || !(flops >= 0) {
		return 0, fmt.Errorf("%s is %q: set it to a number of operations such as 1e9, or unset it", MinFlopsVariable, text)
	}
	return flops, nil
}
