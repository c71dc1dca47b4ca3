// Package team is a group of processes that work on one fit, and fail as one.
package team

import (
	"cmp"
	"fmt"
	"slices"
	"unsafe"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

// An Adder joins some processes.
type Adder interface {
	// Sum replaces v by the sum of everyone's, which is the same to the bit for all.
	Sum(v []float64)
}

// A Link joins a process to all the others. All of them make the same calls in the same order.
type Link interface {
	Adder
	// Among joins those that name the same group, for as long as the link lasts.
	Among(group int) Adder
	// Gather returns everyone's bytes, by rank.
	Gather(mine []byte) [][]byte
	// Swap sends bytes to one rank, and receives as many as another sends.
	Swap(to int, out []byte, from int, in []byte)
	// Encode and Decode turn a value into bytes and back.
	Encode(v any) ([]byte, error)
	Decode(encoded []byte, into any) error
}

// Team is one process's view of the group. It is for one goroutine at a time.
type Team struct {
	Rank, Size int
	// LocalRank and LocalSize count the processes on this machine, which has so many cores.
	LocalRank, LocalSize, Cores int
	Link                        Link

	failure error
	flag    [1]float64
}

// Check returns nil if every process passes nil. Otherwise it returns, now and from then on,
// this process's error or else that of the first that failed.
//
// Every exchange begins with a Check. So a process that fails anywhere need only call it once
// more, and that meets whichever exchange the others come to next.
func (t *Team) Check(err error) error {
	if t.failure != nil {
		return cmp.Or(err, t.failure)
	}
	var message []byte
	if t.flag[0] = 0; err != nil {
		t.flag[0], message = 1, []byte(err.Error())
	}
	if t.Link.Sum(t.flag[:]); t.flag[0] == 0 {
		return nil
	}
	messages := t.Link.Gather(message)
	first := max(0, slices.IndexFunc(messages, func(m []byte) bool { return len(m) > 0 }))
	t.failure = cmp.Or[error](err, &RankError{first, string(messages[first])})
	return t.failure
}

// RankError is another process's error.
type RankError struct {
	Rank    int
	Message string
}

func (f *RankError) Error() string { return fmt.Sprintf("rank %d: %s", f.Rank, f.Message) }

// Sum is that of [Link], after a Check of err.
func (t *Team) Sum(v []float64, err error) error {
	if err = t.Check(err); err == nil {
		t.Link.Sum(v)
	}
	return err
}

// Gather returns everyone's value, by rank, after a Check of err.
func Gather[V any](t *Team, mine V, err error) ([]V, error) {
	var encoded []byte
	if err == nil {
		encoded, err = t.Link.Encode(mine)
	}
	if err = t.Check(err); err != nil {
		return nil, err
	}
	all := make([]V, t.Size)
	for rank, theirs := range t.Link.Gather(encoded) {
		err = cmp.Or(err, t.Link.Decode(theirs, &all[rank]))
	}
	return all, err
}

// Exchange sends v[starts[r]:starts[r+1]] to each rank r, after a Check. It returns
// what all have sent to this one, in their order.
func Exchange[V int32 | float64](t *Team, v []V, starts []int) ([]V, error) {
	if err := t.Check(nil); err != nil {
		return nil, err
	}
	swapAll := func(out func(to int) []byte, in func(from int) []byte) {
		for step := range t.Size {
			to, from := (t.Rank+step)%t.Size, (t.Rank-step+t.Size)%t.Size
			t.Link.Swap(to, out(to), from, in(from))
		}
	}
	places := make([]int, t.Size+1)
	swapAll(func(to int) []byte { return hostmem.Bytes([]int{starts[to+1] - starts[to]}) },
		func(from int) []byte { return hostmem.Bytes(places[from+1:][:1]) })
	for rank := range t.Size {
		places[rank+1] += places[rank]
	}
	if err := hostmem.Check(float64(places[t.Size]) * float64(unsafe.Sizeof(V(0)))); err != nil {
		return nil, fmt.Errorf("a share of %d entries %w", places[t.Size], err)
	} else if err := t.Check(nil); err != nil {
		return nil, err
	}
	received := hostmem.Aligned[V](places[t.Size])
	swapAll(func(to int) []byte { return hostmem.Bytes(v[starts[to]:starts[to+1]]) },
		func(from int) []byte { return hostmem.Bytes(received[places[from]:places[from+1]]) })
	return received, nil
}

// Differing returns the first rank whose text is not that of rank 0, with both texts; or 0.
func (t *Team) Differing(mine string, err error) (rank int, first, theirs string, _ error) {
	all, err := Gather(t, mine, err)
	for rank, text := range all {
		if text != all[0] {
			return rank, all[0], text, err
		}
	}
	return 0, "", "", err
}
