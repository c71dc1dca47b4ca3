package suspect

import (
	"fmt"
	"math"

	"github.com/ntf-gpu/ntf/tensor"
)

// lines are the rows, or the columns, of a matrix.
type lines[T tensor.Float] struct {
	data                      []T
	count, length, next, step int
}

func linesOf[T tensor.Float](x *tensor.Dense[T], mode int) lines[T] {
	shape, strides := x.Shape(), []int{x.Shape()[1], 1}
	return lines[T]{x.Data(), shape[mode], shape[1-mode], strides[mode], strides[1-mode]}
}

func (l lines[T]) at(i, k int) float64 { return float64(l.data[i*l.next+k*l.step]) }

// runs reports whether a line only rises or only falls, and whether it does so in even steps.
func (l lines[T]) runs(i int) (monotonic, even bool) {
	least, most := math.Inf(1), math.Inf(-1)
	for k := 1; k < l.length; k++ {
		step := l.at(i, k) - l.at(i, k-1)
		if least, most = min(least, step), max(most, step); !(least > 0 || most < 0) {
			return false, false
		}
	}
	return true, most-least <= 0.05*math.Abs(most)
}

// dwarfs reports whether a line is of whole numbers, nearly all different, that are far larger than the other lines' entries.
func (l lines[T]) dwarfs(i int) bool {
	const most, times = 200, 30
	seen, larger, tried := map[float64]bool{}, 0, min(l.length, most)
	for k := range tried {
		v, beside := l.at(i, k), 0.0
		if v != math.Trunc(v) {
			return false
		}
		for j := range min(l.count, most) {
			if w := math.Abs(l.at(j, k)); j != i && w > beside {
				beside = w
			}
		}
		if seen[v] = true; v >= 1000 && v > times*beside {
			larger++
		}
	}
	return 10*len(seen) >= 9*tried && 4*larger >= 3*tried
}

// strangers finds the few lines that are axes among others that are not, and a first or last column of identifiers.
func (l lines[T]) strangers(mode int, said bool) (found []Finding) {
	const leastEven, leastUneven, mostAxes, nearEnd = 5, 8, 3, 1000
	if l.length < leastEven || l.count < 2 {
		return nil
	}
	ordered := 0
	for i := range l.count {
		if i >= nearEnd && i < l.count-nearEnd {
			continue
		}
		monotonic, even := l.runs(i)
		if monotonic {
			ordered++
		}
		atEnd := i < 2 || i == l.count-1
		switch {
		case i == 0 && said:
		case even && (atEnd || l.length >= leastUneven) || monotonic && i < 2 && l.length >= leastUneven:
			found = append(found, Finding{mode, []int{i}, fmt.Sprintf("runs from %g to %g as an axis does", float32(l.at(i, 0)), float32(l.at(i, l.length-1)))})
		case mode == 1 && atEnd && l.count > 2 && l.dwarfs(i):
			found = append(found, Finding{mode, []int{i}, "holds whole numbers far larger than the rest, as identifiers are"})
		}
		if ordered > mostAxes || 2*ordered > l.count { // then it is the data that rises
			return nil
		}
	}
	return found
}
