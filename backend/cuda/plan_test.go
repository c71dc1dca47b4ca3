//go:build cuda

package cuda

import (
	"testing"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// The multiprocessors of an H100, and of the test driver.
const processors = 132

// plannedBlocks returns the grid of each kernel that a sweep over a tensor of
// order 3 launches on the tensor, and the smallest grid of its folds.
// TestSteadySweep checks that these are what is launched.
func plannedBlocks(p planner, shape []int, rank int) map[string]int {
	l := p.layout(shape)
	along, across := p.product(mttkrpKernels, l.lines, l.length, rank, true), p.product(mttkrpKernels, l.length, l.lines, rank, false)
	pair := shape[1:]
	if l.split == 2 {
		pair = shape[:2]
	}
	return map[string]int{
		along.kernel: along.portions.blocks, across.kernel: across.portions.blocks,
		"mttkrp_fold": min(p.fold(box{na: 1, ni: pair[0], nb: pair[1]}, rank).blocks, p.fold(box{na: pair[0], ni: pair[1], nb: 1}, rank).blocks),
	}
}

func TestLargeProblemsFillTheCard(t *testing.T) {
	for _, p := range []planner{newPlanner[float32](processors), newPlanner[float64](processors)} {
		for _, shape := range [][]int{{1000, 1000, 1000}, {10, 1000, 100000}} {
			for _, rank := range []int{3, 10, 32} {
				plan := plannedBlocks(p, shape, rank)
				t.Logf("%d-byte numbers, %v at rank %d: %v", p.width, shape, rank, plan)
				for kernel, blocks := range plan {
					// A fold is small beside the products, and may have too little work to share out.
					if kernel != "mttkrp_fold" && blocks < 4*processors {
						t.Errorf("%v at rank %d: %s has %d blocks", shape, rank, kernel, blocks)
					}
				}
			}
		}
		if blocks := plannedBlocks(p, []int{1000, 1000, 1000}, 32)["mttkrp_fold"]; blocks < 4*processors {
			t.Errorf("a fold of 10⁶ rows has %d blocks", blocks)
		}
	}
}

func TestLongSumsAreSplit(t *testing.T) {
	p := newPlanner[float32](1)
	if plan := p.product(mttkrpKernels, 1<<12, 1<<20, 32, true); plan.span > longestSum || plan.span*plan.parts < 1<<20 {
		t.Errorf("product: %+v", plan)
	}
	if plan := p.fold(box{na: 1 << 20, ni: 1 << 12, nb: 1}, 32); plan.lanes*plan.slices*longestSum < 1<<20 {
		t.Errorf("fold: %+v", plan)
	}
}

func TestPaddingIsSlight(t *testing.T) {
	for _, shape := range [][]int{{1e8, 3}, {3, 1e8}, {1001, 1001, 3}, {1001, 1001}} {
		l := newPlanner[float32](processors).layout(shape)
		if ratio := float64(l.lines*l.pitch) / float64(ops.Product(shape)); ratio < 1 || ratio > 1.03 {
			t.Errorf("%v takes %.3f times its size", shape, ratio)
		}
	}
}
