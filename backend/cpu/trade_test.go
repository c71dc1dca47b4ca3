package cpu

import (
	"math"
	"testing"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// A score can reject a step only if the step ends.
func TestARowOfNaNIsLeftForItsScore(t *testing.T) {
	be, err := New[float64]("", 1)
	if err != nil {
		t.Fatal(err)
	}
	got := make([]float64, 4)
	err = be.Run(ops.Job{}, func(d ops.Device[float64]) error {
		a, g := d.NewMatrix(2, 2), d.NewSums(4)
		d.Upload(a, []float64{math.NaN(), 0.5, 1, 0})
		d.Store(g, []float64{1, 0, 0, 1})
		d.TradeRows(a, ops.Surrogate{Block: ops.Block{G: g, M: d.NewMatrix(2, 2)}, Centre: d.NewMatrix(2, 2)}, 0, 1)
		return d.Download(got, a)
	})
	if err != nil || !math.IsNaN(got[0]) || got[2] != 0.5 || got[3] != 0.5 {
		t.Errorf("got %v: %v", got, err)
	}
}
