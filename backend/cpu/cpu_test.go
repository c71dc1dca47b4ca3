package cpu

import (
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/backend/internal/stream/streamtest"
	"github.com/ntf-gpu/ntf/tensor"
)

func open[T tensor.Float](tb testing.TB, tier string, threads int) *processor[T] {
	tb.Helper()
	be, err := New[T](tier, threads)
	if err != nil {
		tb.Fatal(err)
	}
	return be.(*processor[T])
}

func conform[T tensor.Float](t *testing.T, be backend.Backend[T]) {
	check := backendtest.Check[T]
	if testing.Short() {
		check = backendtest.CheckSmall[T]
	}
	check(be, func(o backendtest.Outcome) {
		if o.Err != nil {
			t.Error(o.Err)
		}
	})
}

func TestConformance(t *testing.T) {
	for _, tier := range Tiers() {
		t.Run(tier.Name, func(t *testing.T) {
			if tier.Err != nil {
				t.Skip(tier.Err)
			}
			t.Run("32", func(t *testing.T) { conform(t, open[float32](t, tier.Name, 3)) })
			t.Run("64", func(t *testing.T) { conform(t, open[float64](t, tier.Name, 3)) })
		})
	}
}

// A small budget sends the suite's tensors down the path of those whose partial
// products are too large to keep.
func TestConformanceInWindows(t *testing.T) {
	for _, budget := range []int{1, 4096} {
		be := open[float64](t, "", 2)
		be.partialBudget = func(int) int { return budget }
		be.chainBudget, be.slabBudget = be.partialBudget, budget
		conform(t, be)
	}
}

func TestConformanceInSlabs(t *testing.T) {
	conform(t, streamtest.InSlabs(open[float32](t, "", 2), 0))
	for way := 1; way < streamtest.Ways && (way < 2 || !testing.Short()); way++ {
		backendtest.CheckSmall(streamtest.InSlabs(open[float64](t, "", 2), way), func(o backendtest.Outcome) {
			if o.Err != nil {
				t.Error(o.Err)
			}
		})
	}
}

func TestNewRefuses(t *testing.T) {
	for _, c := range []struct {
		tier    string
		threads int
		want    string
	}{
		{"sse", 1, "cpu:generic"},
		{"", -1, "-1 threads"},
		{"", 1 << 30, "threads"},
	} {
		if _, err := New[float64](c.tier, c.threads); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("New(%q, %d): got %v, want an error with %q", c.tier, c.threads, err, c.want)
		}
	}
}
