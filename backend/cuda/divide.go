//go:build cuda

package cuda

import "gorgonia.org/cu"

// Divide has later jobs plan for one of so many parts of the memory that is free now.
func (g *gpu[T]) Divide(users int) error {
	return g.inContext(func() error {
		free, _, err := cu.MemInfo()
		g.share = float64(free) / float64(users)
		return explain("describe itself", err)
	})
}
