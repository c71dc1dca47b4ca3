package suspect

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Beyond huge, any number is a code: 1e20, 9.96921e36 and the ends of the floating-point types are all in use.
const huge = 1e19

var (
	nines    = text.Pattern(`^(-99|-?9{3,})(\.9+)?$|^-99\.99$|^-999\.25$|^-9{3,}[0-8]$|^-(8{4,}|7{4,}|666)$`)
	typeEnds = []float64{math.MinInt16, -math.MaxInt16, math.MaxInt16, math.MaxUint16, math.MinInt32, -math.MaxInt32, math.MaxInt32, math.MaxUint32, 1 << 31, 1 << 32, math.MinInt64}
)

// spelt returns the shortest text that stands for a number, in the least precision that holds it.
func spelt(v float64, verb byte) string {
	if float64(float32(v)) == v && (v != math.Trunc(v) || math.Abs(v) >= huge) {
		return strconv.FormatFloat(v, verb, -1, 32)
	}
	return strconv.FormatFloat(v, verb, -1, 64)
}

// Sentinels has a sentence for the least and the greatest of some values, if that is a usual code for a hole and lies far from the others.
func Sentinels[T tensor.Float](values []T, all tensor.Summary) (sentences []string) {
	for _, code := range []float64{all.Min, all.Max} {
		size, gap, verb := math.Abs(code), 3.0, byte('f')
		if size >= huge {
			gap, verb = 1e6, 'g'
		} else if size < 99 || !slices.Contains(typeEnds, code) && !nines().MatchString(spelt(code, verb)) {
			continue
		}
		count, nearest, informative := 0, math.Inf(-1), false
		for _, value := range values {
			if v := float64(value); v == code {
				count++
			} else if v-v == 0 {
				nearest, informative = max(nearest, v*math.Copysign(1, code)), informative || v != 0
			}
		}
		// One count may well be 999.
		if informative && size > gap*nearest && (count > 1 || code < 0 || size > 10*nearest) {
			sentences = append(sentences, fmt.Sprintf("it holds %[1]s, far from its other values, as a code for a missing entry would be; if it is one, give `tensorio.Missing(%[1]s)`", spelt(code, verb)))
		}
	}
	return sentences
}
