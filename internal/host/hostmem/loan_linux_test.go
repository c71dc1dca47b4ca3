package hostmem

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
)

func TestALoanOutlastsAnyChangeToItsFile(t *testing.T) {
	path, contents := filepath.Join(t.TempDir(), "x"), bytes.Repeat([]byte("0123456789"), 2_000_000)
	for name, change := range map[string]func() error{
		"cut short": func() error { return os.Truncate(path, 10) },
		"rewritten": func() error { return os.WriteFile(path, make([]byte, len(contents)), 0o666) },
		"removed":   func() error { return os.Remove(path) },
	} {
		if err := os.WriteFile(path, contents, 0o666); err != nil {
			t.Fatal(err)
		}
		file, err := os.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		var loan Loan
		borrowed := loan.Borrow(file, 128, len(contents)-128)
		if _ = file.Close(); borrowed == nil {
			t.Skip("this file system gives no leases")
		}
		if err := change(); err != nil || !bytes.Equal(borrowed, contents[128:]) || loan.End() != nil {
			t.Errorf("%s: the numbers changed, or %v", name, err)
		}
	}
}

func TestAFileThatIsOpenForWritingIsNotBorrowed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	writer, err := os.Create(path)
	if err != nil || writer.Truncate(large) != nil {
		t.Fatal(err)
	}
	defer writer.Close()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if new(Loan).Borrow(file, 0, large) != nil {
		t.Error("it was borrowed")
	}
}
