//go:build unix

package safefile_test

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func fillNew(w io.Writer) error {
	_, err := io.WriteString(w, "new")
	return err
}

// expect checks what a file says and that its folder holds only the given names.
func expect(t *testing.T, file, text string, names ...string) {
	t.Helper()
	got, err := os.ReadFile(file)
	must(t, err)
	entries, err := os.ReadDir(".")
	must(t, err)
	var found []string
	for _, e := range entries {
		found = append(found, e.Name())
	}
	if string(got) != text || !slices.Equal(found, names) {
		t.Errorf("%s says %q among %v, want %q among %v", file, got, found, text, names)
	}
}

func TestFailureKeepsTheOldFile(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("f", []byte("old"), 0o600))
	err := safefile.Write(t.Context(), "f", func(w io.Writer) error {
		_, err := w.Write(make([]byte, 1<<20))
		return errors.Join(err, syscall.ENOSPC)
	})
	if !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v, want a full disk", err)
	}
	expect(t, "f", "old", "f")

	ctx, cancel := context.WithCancel(t.Context())
	err = safefile.Write(ctx, "f", func(w io.Writer) error { cancel(); return fillNew(w) })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want a cancellation", err)
	}
	expect(t, "f", "old", "f")
}

func TestLinksAndPermissionsSurvive(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("f", []byte("old"), 0o600), os.Chmod("f", 0o662), os.Mkdir("d", 0o700),
		os.Symlink("../f", "d/link"), os.Symlink("../g", "d/dangling"))
	must(t, safefile.Write(t.Context(), "d/link", fillNew), safefile.Write(t.Context(), "d/dangling", fillNew))
	expect(t, "f", "new", "d", "f", "g")
	expect(t, "g", "new", "d", "f", "g")
	info, err := os.Stat("f")
	must(t, err)
	if info.Mode().Perm() != 0o662 {
		t.Errorf("permissions became %v", info.Mode())
	}
}

func TestCheck(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("in", []byte("old"), 0o600), os.Link("in", "hard"), os.Symlink("in", "soft"),
		os.Symlink("loop", "loop"), os.WriteFile("locked", nil, 0o400), syscall.Mkfifo("pipe", 0o600))
	cases := map[string]string{
		"in": "is the input", "hard": "is the input", "soft": "is the input", ".": "is a folder", "pipe": "pipe",
		"no/f": "folder no does not exist", "in/f": "not a directory", "loop": "loop", strings.Repeat("n", 300): "too long",
	}
	if os.Geteuid() != 0 {
		cases["locked"] = "permission denied"
	}
	for path, want := range cases {
		if err := safefile.Check(path, "in"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	must(t, safefile.Check("fresh", "in"))
	expect(t, "in", "old", "hard", "in", "locked", "loop", "pipe", "soft")
}
