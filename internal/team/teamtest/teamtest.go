// Package teamtest makes a team of goroutines, so that tests of shared fits need no MPI.
package teamtest

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/wire"
)

// Run calls member once for each rank, side by side, and returns their errors.
func Run(size int, member func(*team.Team) error) []error {
	mail := make([][]chan any, size)
	for from := range mail {
		for range size {
			mail[from] = append(mail[from], make(chan any, 2))
		}
	}
	errs := make([]error, size)
	var wg sync.WaitGroup
	for rank := range size {
		t := &team.Team{Rank: rank, Size: size, LocalRank: rank, LocalSize: size, Cores: size, Link: &Link{rank: rank, mail: mail}}
		wg.Go(func() { errs[rank] = t.Check(member(t)) })
	}
	wg.Wait()
	return errs
}

// Link counts its sums, and the numbers in them.
type Link struct {
	wire.Gob
	Sums, Numbers int

	rank int
	mail [][]chan any // from one rank to another
}

// exchange panics if the members are not in step.
func exchange[V any](l *Link, mine []V) (all [][]V) {
	mine = slices.Clone(mine)
	for _, to := range l.mail[l.rank] {
		to <- mine
	}
	for _, from := range l.mail {
		all = append(all, (<-from[l.rank]).([]V))
	}
	return all
}

// Sum is that of team.Link.
func (l *Link) Sum(v []float64) {
	l.Sums, l.Numbers = l.Sums+1, l.Numbers+len(v)
	all := exchange(l, v)
	clear(v)
	for _, theirs := range all {
		floats.Add(v, theirs)
	}
}

// Gather is that of team.Link.
func (l *Link) Gather(mine []byte) [][]byte { return exchange(l, mine) }

// Swap is that of team.Link.
func (l *Link) Swap(to int, out []byte, from int, in []byte) {
	l.mail[l.rank][to] <- slices.Clone(out)
	if sent := (<-l.mail[from][l.rank]).([]byte); copy(in, sent) != max(len(in), len(sent)) {
		panic("teamtest: the members disagree on a length")
	}
}
