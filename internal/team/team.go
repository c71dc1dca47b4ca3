// Package team is a group of processes that work on one fit, and fail as one.
package team

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"fmt"
	"slices"
)

// A Link joins a process to the others. All of them make the same calls in the same order.
type Link interface {
	// Sum replaces v by the sum of everyone's, which is the same to the bit for all.
	Sum(v []float64)
	// Gather returns everyone's bytes, by rank.
	Gather(mine []byte) [][]byte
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
	var encoded bytes.Buffer
	if err == nil {
		err = gob.NewEncoder(&encoded).Encode(mine)
	}
	if err = t.Check(err); err != nil {
		return nil, err
	}
	all := make([]V, t.Size)
	for rank, theirs := range t.Link.Gather(encoded.Bytes()) {
		err = cmp.Or(err, gob.NewDecoder(bytes.NewReader(theirs)).Decode(&all[rank]))
	}
	return all, err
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
