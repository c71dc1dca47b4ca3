package ops

// A Member is a device that works on a fit together with those of other processes, each
// of which makes the same calls. It holds some of the rows of each factor whose mode is shared out.
type Member interface {
	// NewFactor is NewMatrix for one that has a row for each slice of a mode.
	NewFactor(mode, rows, cols int) Matrix
	// Total returns the sum of what all the members pass.
	Total(v uint64) uint64
}

// NewFactor is that of [Member], for any device. Dims of the result is the backend's business.
func NewFactor(d Ops, mode, rows, cols int) Matrix {
	if m, ok := d.(Member); ok {
		return m.NewFactor(mode, rows, cols)
	}
	return d.NewMatrix(rows, cols)
}

// Total is that of [Member], for any device.
func Total(d Ops, v uint64) uint64 {
	if m, ok := d.(Member); ok {
		return m.Total(v)
	}
	return v
}

// Any reports whether something holds in any member. A solver asks it before it acts on what
// only its own process knows, such as the time.
func Any(d Ops, holds bool) bool {
	if holds {
		return Total(d, 1) > 0
	}
	return Total(d, 0) > 0
}
