package checkpoint

// Reversed returns a state that restores what this one has saved, with no file between.
func (s State) Reversed() State {
	return State{&store{values: s.values, restoring: true}, s.prefix}
}
