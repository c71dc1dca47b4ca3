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
	errs, everyone := make([]error, size), make([]int, size)
	for rank := range everyone {
		everyone[rank] = rank
	}
	var wg sync.WaitGroup
	for rank := range size {
		t := &team.Team{Rank: rank, Size: size, LocalRank: rank, LocalSize: size, Cores: size, Link: &Link{rank: rank, everyone: everyone, mail: mail}}
		wg.Go(func() { errs[rank] = t.Check(member(t)) })
	}
	wg.Wait()
	return errs
}

// Link counts its sums and those of its groups, and the numbers in them.
type Link struct {
	wire.Gob
	Sums, Numbers int

	rank     int
	everyone []int
	mail     [][]chan any // from one rank to another
}

// exchange panics if the members are not in step.
func exchange[V any](l *Link, members []int, mine []V) (all [][]V) {
	mine = slices.Clone(mine)
	for _, to := range members {
		l.mail[l.rank][to] <- mine
	}
	for _, from := range members {
		all = append(all, (<-l.mail[from][l.rank]).([]V))
	}
	return all
}

// Sum is that of team.Link.
func (l *Link) Sum(v []float64) { group{l, l.everyone}.Sum(v) }

// Among is that of team.Link.
func (l *Link) Among(name int) team.Adder {
	names := exchange(l, l.everyone, []int{name})
	return group{l, slices.DeleteFunc(slices.Clone(l.everyone), func(rank int) bool { return names[rank][0] != name })}
}

type group struct {
	link    *Link
	members []int
}

func (g group) Sum(v []float64) {
	g.link.Sums, g.link.Numbers = g.link.Sums+1, g.link.Numbers+len(v)
	all := exchange(g.link, g.members, v)
	clear(v)
	for _, theirs := range all {
		floats.Add(v, theirs)
	}
}

// Gather is that of team.Link.
func (l *Link) Gather(mine []byte) [][]byte { return exchange(l, l.everyone, mine) }

// Swap is that of team.Link.
func (l *Link) Swap(to int, out []byte, from int, in []byte) {
	l.mail[l.rank][to] <- slices.Clone(out)
	if sent := (<-l.mail[from][l.rank]).([]byte); copy(in, sent) != max(len(in), len(sent)) {
		panic("teamtest: the members disagree on a length")
	}
}
