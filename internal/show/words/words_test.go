package words_test

import (
	"os/exec"
	"testing"

	"github.com/ntf-gpu/ntf/internal/show/words"
)

func TestFileSurvivesTheShell(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("no POSIX shell")
	}
	for _, name := range []string{"m.npz", "my model.npz", "it's.npz", "$HOME*.npz", "~", `a"b\c;d`, "größe.npz", "a\nb"} {
		out, err := exec.CommandContext(t.Context(), "sh", "-c", "printf %s "+words.File(name, "linux")).Output()
		if err != nil || string(out) != name {
			t.Errorf("%q came back as %q, %v", name, out, err)
		}
	}
}

func TestFile(t *testing.T) {
	for _, c := range [][3]string{
		{"-m.npz", "linux", "./-m.npz"},
		{`C:\d\m.npz`, "windows", `C:\d\m.npz`},
		{`C:\my data\m.npz`, "windows", `"C:\my data\m.npz"`},
	} {
		if got := words.File(c[0], c[1]); got != c[2] {
			t.Errorf("%q on %s: got %s, want %s", c[0], c[1], got, c[2])
		}
	}
}
