package selftest

import (
	"errors"
	"flag"
	"fmt"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

var (
	highestRank = flag.Int("ranks", 2, "try every rank up to this")
	errCard     = errors.New("the card failed")
)

func processor(t *testing.T, tier string) backend.Backend[float32] {
	t.Helper()
	be, err := cpu.New[float32](tier, 1)
	if err != nil {
		t.Fatal(err)
	}
	return be
}

func nothing(ops.Device[float32]) error { return nil }

// Two tiers of the CPU round differently, as a card does.
func TestRoundingIsNoDisagreement(t *testing.T) {
	be := Guard(processor(t, "generic"), processor(t, ""), errCard)
	uses := []ops.Use{
		{Order: 2, Tied: true, LeastSquares: true, Holes: true, RowGrams: true},
		{Order: 3, Unlisted: tensor.UnlistedZero, Holes: true, Slopes: 1, Tied: true},
		{Order: 3, Unlisted: tensor.UnlistedZero, Tucker: true},
		{Order: 5, Unlisted: tensor.UnlistedMissing, Holes: true, RowGrams: true},
	}
	for kind := range ops.LossKinds {
		odd := kind%2 == 1
		uses = append(uses, ops.Use{Order: 2 + int(kind)%3, Slopes: 2, Loss: kind, Curved: true, Weighted: true, Holes: kind > 3, Tucker: odd, Pairs: !odd})
	}
	for rank := 1; rank <= *highestRank; rank++ {
		for i := range uses {
			uses[i].Rank = rank
		}
		if err := be.Run(ops.Job{Uses: uses}, nothing); err != nil {
			t.Fatal(err)
		}
	}
}

// busy fails so many jobs, as a card does that is short of memory for a while.
type busy struct {
	backend.Backend[float32]
	failures int
}

var errBusy = fmt.Errorf("%w to find room", errCard)

func (b *busy) Run(job ops.Job, work func(ops.Device[float32]) error) error {
	if b.failures--; b.failures >= 0 {
		return errBusy
	}
	return b.Backend.Run(job, work)
}

func TestAFailureOfTheCardIsPassedOnAndNotRemembered(t *testing.T) {
	be := Guard(&busy{processor(t, "generic"), 1}, processor(t, ""), errCard)
	job := ops.Job{Uses: []ops.Use{{Order: 3, Rank: 1}}}
	if err := be.Run(job, nothing); err == nil || err.Error() != errBusy.Error() {
		t.Errorf("got %v", err)
	}
	if err := be.Run(job, nothing); err != nil {
		t.Error(err)
	}
}
