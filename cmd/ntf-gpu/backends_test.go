package main

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/backend/cuda"
)

func TestACheckPassesOnlyWhatItHasMet(t *testing.T) {
	absent, broken := fmt.Errorf("%w: no driver", cuda.ErrAbsent), fmt.Errorf("%w to start", cuda.ErrFailed)
	for _, c := range []struct {
		name                string
		forGPUs             bool
		cause               error
		own, verdict, words string
		fails               bool
	}{
		{"the plain build", false, absent, "unchecked", "passed", "passed on the CPU; this build cannot use or check a GPU", false},
		{"no driver", true, absent, "unchecked", "incomplete", "INCOMPLETE: no GPU was found", false},
		{"a card that cannot start", true, broken, "failed", "failed", "FAILED on cuda", true},
	} {
		t.Run(c.name, func(t *testing.T) {
			var text table
			r := backendsResult{Backends: []backendInfo{{Name: "cpu:generic", Verdict: passed}, {Name: "cpu:neon"}, {Name: "cuda"}}}
			r.Backends[1].check(errors.New("not this processor's"), &text)
			r.Backends[2].check(c.cause, &text)
			err := r.conclude(&text, c.forGPUs)
			if r.Backends[2].Verdict != c.own || r.Verdict != c.verdict || *r.Passed != (c.verdict == "passed") || (err != nil) != c.fails {
				t.Errorf("got %+v, passed %v and %v", r, *r.Passed, err)
			}
			if !strings.Contains(text.String(), c.words) || strings.Contains(text.String(), "passed") != *r.Passed {
				t.Errorf("it says %q", text.String())
			}
		})
	}
}
