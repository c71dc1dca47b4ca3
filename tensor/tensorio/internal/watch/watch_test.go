package watch

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestAWriteThatLandsAfterItsStampsIsNoticed(t *testing.T) {
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(t.TempDir(), "x")
	must(os.WriteFile(path, []byte("before"), 0o666))
	file, err := os.Open(path)
	must(err)
	defer file.Close()
	f, err := New(file)
	must(err)
	f.Start(6)

	must(os.Chtimes(path, time.Time{}, time.Now().Add(time.Hour)))
	must(f.Check())
	must(os.WriteFile(path, []byte("after!"), 0o666))
	f.trusted, f.again = f.stat(), f.again.Add(-2*later)
	if err := f.Check(); !errors.Is(err, ErrChanged) {
		t.Errorf("got %v", err)
	}
}
