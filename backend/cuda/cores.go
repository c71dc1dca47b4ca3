//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/tensor"
)

// onCores is the chain.Machine of products that are about as large as a core. They are steps of a batch while those are short.
type onCores[T tensor.Float] struct{ *device[T] }

func (c onCores[T]) Multiply(dst, src address, before int, u chain.Operand[address], after int, add bool) {
	switch count, square := before*u.Cols*after, u.Rows == u.Cols && u.RowStep == 1; {
	case square && count <= largestStep && !add: // whose argument is shorter
		c.launch("core_product", tiles(count, threads), dst, src, u.At, count, u.Rows, after)
	case add || !c.step(dst, timesMatrix(src, before, u, after)):
		c.device.Multiply(dst, src, before, u, after, add)
	}
}

func (c onCores[T]) Correlate(dst chain.Operand[address], y, core address, before, after int) {
	p := correlation(dst, y, core, before, after)
	if p.outColumn = dst.ColStep; !c.step(dst.At, p) {
		c.device.Correlate(dst, y, core, before, after)
	}
}

// A step has at most so many entries, terms in each, and terms in all.
const largestStep, deepestStep, mostTerms = 1 << 16, 1 << 10, 1 << 22

// step reports whether it has taken a product.
func (c onCores[T]) step(dst address, p modeProduct) bool {
	count := p.rows * p.columns
	if count > largestStep || p.depth > deepestStep || count*p.depth > mostTerms {
		return false
	}
	c.launchFields("small_product", tiles(count, threads), len(append(p.fields(c.fields[:0], dst, 0), 0, 0, 0))) // with no Portion
	return true
}
