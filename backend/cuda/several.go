//go:build cuda

package cuda

import (
	"cmp"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/internal/ops"
)

// What it takes to choose among several cards, and to share a fit among them.

// Stamp is for ops.StampOf.
func (m *matrix) Stamp() ops.Stamp { return m.stamp }

// freeMemory needs a context, but no kernels.
func freeMemory(n int) (bytes int64, err error) {
	g := &gpu[float64]{}
	if g.card, err = findCard(n); err != nil {
		return 0, err
	}
	if g.context, err = g.handle.RetainPrimaryCtx(); err != nil {
		return 0, explain("start", err)
	}
	err = g.inContext(func() (err error) {
		bytes, _, err = cu.MemInfo()
		return explain("measure its memory", err)
	})
	return bytes, cmp.Or(err, g.Close())
}
