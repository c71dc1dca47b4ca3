package regress

import (
	"context"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core/bcd"
	"github.com/ntf-gpu/ntf/internal/array/synth"
)

func TestAPathResumesToTheSameBits(t *testing.T) {
	x := synth.Factor(rand.New(rand.NewPCG(1, 2)), 30, 50, (*rand.Rand).NormFloat64)
	y, lambdas := mat.Col(nil, 0, synth.Factor(rand.New(rand.NewPCG(3, 4)), 30, 1, (*rand.Rand).NormFloat64)), []float64{0.3, 0.2, 0.1, 0.05}
	for _, o := range []Options{{}, {Method: CD, Order: bcd.Shuffle, Penalty: MCP}, {Method: Restart}} {
		want, err := Solve(t.Context(), x, y, lambdas, o)
		ctx, cancel := context.WithCancel(t.Context())
		begun := 0
		o.Checkpoint, o.Progress = filepath.Join(t.TempDir(), "state"), func(s Step) {
			if s.Iteration == 0 {
				begun++
			} else if begun == 3 {
				cancel()
			}
		}
		_, errFirst := Solve(ctx, x, y, lambdas, o)
		cancel()
		o.Resume = o.Checkpoint
		got, errSecond := Solve(t.Context(), x, y, lambdas, o)
		if err != nil || errFirst != nil || errSecond != nil {
			t.Fatal(err, errFirst, errSecond)
		}
		if begun != 5 || !slices.EqualFunc(got.Fits, want.Fits, func(a, b Fit) bool {
			return slices.Equal(a.Coefficients, b.Coefficients) && a.Intercept == b.Intercept && a.Status == b.Status && len(a.History) == len(b.History)
		}) {
			t.Errorf("%s: the fits differ, or %d were begun", o.Method, begun)
		}
		if _, err := Solve(t.Context(), x, y, []float64{0.3, 0.2, 0.1, 0.01}, o); err == nil || !strings.Contains(err.Error(), "list of lambdas") {
			t.Error(err)
		}
	}
}
