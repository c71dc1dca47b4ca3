package main

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/ntf-gpu/ntf/core"
)

// progressEvery is also the wait before the first line, so a quick fit shows none.
const progressEvery = 150 * time.Millisecond

// progress returns what keeps a live line on a terminal, or nil if there is none.
func (a *app) progress() func(core.Step) {
	if !a.onTerminal() {
		return nil
	}
	var shown time.Duration
	return func(s core.Step) {
		if s.Elapsed-shown >= progressEvery {
			shown = s.Elapsed
			a.live(fmt.Sprintf("sweep %d  error %.6g  %.1f s", s.Iteration, s.RelativeError, s.Elapsed.Seconds()))
		}
	}
}

func (a *app) onTerminal() bool {
	f, ok := a.stderr.(*os.File)
	return ok && !a.quiet && term.IsTerminal(int(f.Fd()))
}

// live shows text as the progress line; the empty text removes the line.
func (a *app) live(text string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.replaceLive(text)
}

// replaceLive pads with spaces, as not every console knows escape sequences.
func (a *app) replaceLive(text string) {
	if text != "" || a.liveWidth > 0 {
		fmt.Fprintf(a.stderr, "\r%-*s\r%s", a.liveWidth, text, text)
	}
	a.liveWidth = len(text)
}
