package team

import "slices"

// A Grid arranges a team along the modes of a tensor, with the ranks in C order. A layer
// of a mode is the processes that have the same place along it.
type Grid struct {
	Parts []int // how many places each mode has
	At    []int // this process's

	layers []Adder
}

// Arrange returns the grid with so many parts, whose product is the team's size, after a Check.
func (t *Team) Arrange(parts []int) (*Grid, error) {
	if err := t.Check(nil); err != nil {
		return nil, err
	}
	g, rest := &Grid{Parts: parts, At: make([]int, len(parts)), layers: make([]Adder, len(parts))}, t.Rank
	for n, count := range slices.Backward(parts) {
		if g.At[n], rest = rest%count, rest/count; count == 1 {
			g.layers[n] = t.Link
		} else if count < t.Size {
			g.layers[n] = t.Link.Among(g.At[n])
		}
	}
	return g, nil
}

// Layer returns this process's layer of a mode, or nil if it is alone there. A sum over one follows
// a Check by the whole team, like any other exchange.
func (g *Grid) Layer(mode int) Adder { return g.layers[mode] }

// Leads reports whether this process is the first of its layer.
func (g *Grid) Leads(mode int) bool {
	for n, at := range g.At {
		if n != mode && at > 0 {
			return false
		}
	}
	return true
}
