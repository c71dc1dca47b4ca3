//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/tensor"
)

// onCores is the chain.Machine of Transform, whose products are steps of a batch while those are short.
type onCores[T tensor.Float] struct{ *device[T] }

func (c onCores[T]) Multiply(dst, src address, before int, u chain.Operand[address], after int, add bool) {
	const largest = 1 << 16
	if count := before * u.Rows * after; count <= largest && !add {
		c.launch("core_product", tiles(count, threads), dst, src, u.At, count, u.Rows, after)
		return
	}
	c.device.Multiply(dst, src, before, u, after, add)
}
