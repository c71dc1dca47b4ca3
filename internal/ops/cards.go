package ops

// StampOf returns that of a matrix's contents, if its backend tells.
func StampOf(a Matrix) (_ Stamp, known bool) {
	if stamped, ok := a.(interface{ Stamp() Stamp }); ok {
		return stamped.Stamp(), true
	}
	return 0, false
}

// KeepEvery returns after how many sweeps a fit should again copy its state to the host, from which another device can
// carry on if this one fails. That is an even number, and 0 for a device that no other would follow.
func KeepEvery(d Ops) int {
	if provisional, ok := d.(interface{ KeepEvery() int }); ok {
		return provisional.KeepEvery()
	}
	return 0
}
