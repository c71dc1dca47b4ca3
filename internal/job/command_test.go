//go:build unix

package job

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func TestTheCommandInAReportStaysOneCommand(t *testing.T) {
	const name = "a'; touch b; $(c) `d`"
	command := func(options map[string]any) string {
		encoded, _ := json.Marshal(options)
		d, err := record.Describe(tensorio.Meta{Options: encoded, Result: []byte(`{"kind": "cp", "rank": [2], "relative_error": 0.5}`)})
		if err != nil {
			t.Fatal(err)
		}
		return commandOf(d, nil)
	}
	line := command(map[string]any{"input": name, "var": name, "ones": true, "modes": []string{"x,y", name}, "memory": 1024})
	t.Chdir(t.TempDir())
	out, err := exec.CommandContext(t.Context(), "sh", "-c", `printf '%s\n' `+line).Output()
	if want := strings.Join([]string{Program, "cp", name, "-r", "2", "--memory", "1024", "--modes", `x\,y,` + name, "--ones", "--var", name, ""}, "\n"); err != nil || string(out) != want {
		t.Errorf("%s gives %s, %v", line, out, err)
	}
	if line := command(map[string]any{"input": "x.npy", name: true}); line != "" {
		t.Errorf("with an unknown option: %s", line)
	}
}
