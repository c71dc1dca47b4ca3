package sparsetext

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// slowly is parse by strings and strconv. It returns the number of the first bad line, or 0.
func slowly(e entryLines, lines []string) (indices [][]int32, values []float64, bad int) {
	indices = make([][]int32, len(e.shape))
	for number, line := range lines {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		} else if e.ones {
			fields = append(fields, "1")
		}
		if len(fields) != len(e.shape)+1 {
			return nil, nil, number + 1
		}
		for n, field := range fields {
			v, err := strconv.ParseFloat(field, 64)
			if i := v - float64(e.base); err != nil || n < len(e.shape) && (i != math.Floor(i) || i < 0 || i >= float64(e.shape[n])) {
				return nil, nil, number + 1
			} else if n < len(e.shape) {
				indices[n] = append(indices[n], int32(i))
			} else {
				values = append(values, v)
			}
		}
	}
	return indices, values, 0
}

func drawLine(rng *rand.Rand, e entryLines) string {
	var fields []string
	for _, length := range e.shape {
		fields = append(fields, fmt.Sprintf("%0*d", rng.IntN(2)*rng.IntN(20), e.base+rng.IntN(length)>>rng.IntN(30)))
	}
	if !e.ones {
		v := (rng.NormFloat64() + 2) * math.Pow(10, float64(rng.IntN(1+rng.IntN(40))*(1-2*rng.IntN(2))))
		fields = append(fields, strconv.FormatFloat(v, "efgE"[rng.IntN(4)], rng.IntN(22)-1, 64))
	}
	return strings.Join(fields, []string{" ", " ", "\t", "  "}[rng.IntN(4)]) + []string{"", "", "\r", " "}[rng.IntN(4)]
}

func TestEntriesAreReadAsByStrconv(t *testing.T) {
	rng, refused := rand.New(rand.NewPCG(1, 1)), 0
	const rounds = 4000
	for range rounds {
		e := entryLines{base: rng.IntN(2), ones: rng.IntN(4) == 0}
		for range 1 + rng.IntN(6) {
			e.shape = append(e.shape, 1+rng.IntN(math.MaxInt32>>rng.IntN(30)))
		}
		lines := make([]string, 1+rng.IntN(1<<rng.IntN(10)))
		for k, same := 0, rng.IntN(2) == 0; k < len(lines); k++ {
			if lines[k] = lines[max(0, k-1)]; k == 0 || !same {
				lines[k] = drawLine(rng, e)
			}
		}
		const typos = "0123456789.eE+-,:* \t"
		spoilt := &lines[rng.IntN(len(lines))]
		at := rng.IntN(len(*spoilt))
		*spoilt = (*spoilt)[:at] + string(typos[rng.IntN(len(typos))]) + (*spoilt)[at+1:]

		content, beyond := strings.Join(lines, "\n")+"\n", strings.Repeat("1 1\n", text.Slack)[:text.Slack]
		var got format.Listing
		err := e.parse(&got, []byte(content + beyond)[:len(content)], 1)
		switch indices, values, bad := slowly(e, lines); {
		case bad > 0 && (err == nil || !strings.HasPrefix(err.Error(), fmt.Sprintf("line %d:", bad))):
			t.Fatalf("%+v: line %d is %q, and the error %v", e, bad, lines[bad-1], err)
		case bad > 0:
			refused++
		case err != nil || !slices.Equal(got.Values, values) || !slices.EqualFunc(got.Indices, indices, slices.Equal):
			t.Fatalf("%+v: %q gave %v and %v: %v", e, lines, got.Indices, got.Values, err)
		}
	}
	if refused < rounds/10 || refused > rounds*9/10 {
		t.Errorf("%d of %d texts were bad, which tests only one side", refused, rounds)
	}
}
