package cpu

import "github.com/ntf-gpu/ntf/internal/ops"

// Stamp is for ops.StampOf.
func (m *matrix[T]) Stamp() ops.Stamp { return m.stamp }
