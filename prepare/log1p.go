package prepare

import (
	"fmt"
	"math"
)

// log1p takes log(1 + x), and has nothing to learn.
type log1p struct{}

func newLog1p(numbers []int) step {
	if len(numbers) != 0 {
		return nil
	}
	return &log1p{}
}

func (*log1p) run(d *data) error {
	s, err := d.summary()
	if err != nil {
		return err
	} else if s.Min <= -1 {
		return fmt.Errorf("it needs entries above −1, and the least is %g", s.Min)
	}
	return d.edit(func(_ []int, x float64) float64 { return math.Log1p(x) })
}

func (*log1p) check([]int) error { return nil }
func (*log1p) rescales(int) bool { return true }
