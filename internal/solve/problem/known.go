package problem

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
)

// Frozen returns how many of its first columns are known.
func (v Variable) Frozen() int {
	if v.Known == nil {
		return 0
	}
	return v.Known.RawMatrix().Cols
}

// Known returns how many of the first components have a known column.
func (s *Spec) Known() (count int) {
	for _, v := range s.Vars {
		count = max(count, v.Frozen())
	}
	return count
}

// known are those columns on the device.
type known struct {
	values ops.Matrix // with zeros in the others
	free   ops.Sums   // 1 for each of the others
}

func (b *Block) placeKnown() {
	v := b.Var
	padded, free := mat.NewDense(v.Rows, v.Cols, nil), slices.Repeat([]float64{1}, v.Cols)
	padded.Copy(v.Known)
	factor.Ldexp(factor.Entries(padded), -b.Exponent)
	clear(free[:v.Frozen()])
	b.known = &known{b.NewMatrix(), b.d.NewSums(v.Cols)}
	b.d.Upload(b.known.values, factor.Entries(padded))
	b.d.Store(b.known.free, free)
}

// Hold puts any known columns back into a.
func (b *Block) Hold(a ops.Matrix) {
	if b.known != nil {
		b.d.ScaleColumns(a, a, b.known.free)
		b.d.Combine(a, 1, a, 1, b.known.values, ops.Linear)
	}
}
