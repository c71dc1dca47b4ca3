package checkpoint

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// A release that gains an option must resume older checkpoints at its default, and one that lacks it none that use it.
func TestFactsAreComparedBothWays(t *testing.T) {
	older := func(*Journal) {}
	newer := func(smooth float64) func(*Journal) {
		return func(j *Journal) { j.NoteOption("smooth", smooth, 0) }
	}
	for _, c := range []struct {
		saves, resumes func(*Journal)
		want           string
	}{
		{older, newer(0), "<nil>"},
		{newer(2), newer(2), "<nil>"},
		{older, newer(2), "its smooth is 0, but this one's is 2"},
		{newer(2), newer(0), "its smooth is 2, but this one's is 0"},
		{newer(2), older, "its smooth is 2, but this one's is not given"},
		{older, func(j *Journal) { j.Note("rank", 3) }, "its rank is not given"},
	} {
		path := filepath.Join(t.TempDir(), "state")
		first, second := Journal{Path: path}, Journal{Resume: path}
		c.saves(&first)
		c.resumes(&second)
		if err := first.Open(); err != nil || first.Begin() != nil {
			t.Fatal("cannot write", path)
		}
		if got := fmt.Sprint(second.Open()); !strings.Contains(got, c.want) {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
