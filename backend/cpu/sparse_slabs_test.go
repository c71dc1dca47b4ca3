package cpu

import (
	"testing"

	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/backend/internal/stream/streamtest"
)

// The slabs of a projection, or of the rows' Grams, then end elsewhere than those of the entries.
func TestConformanceInSlabsOfBothKinds(t *testing.T) {
	be := open[float64](t, "", 2)
	be.slabBudget = 400
	backendtest.CheckSmall(streamtest.InSlabs(be, 0), func(o backendtest.Outcome) {
		if o.Err != nil {
			t.Error(o.Err)
		}
	})
}
