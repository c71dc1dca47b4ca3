//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var fenced = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```")

// These pages make their own data. Blocks marked bash need more than the program, and are left out.
func TestTheCommandsInTheDocsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("the data is not small")
	}
	for page, want := range map[string][]string{
		"tutorial": {"Recommended: rank 6.", "10 of 10 found this solution"}, "rank": {"Recommended: rank 4."}, "report": {"report.html"},
		"checkpoints": {"after 20 sweeps"}, "large": {"streaming"}, "cli": {"denoised.npy"}, "completion": {"completed.npy"},
	} {
		t.Run(page, func(t *testing.T) {
			text, err := os.ReadFile(filepath.Join("..", "..", "docs", page+".md"))
			must(t, err)
			folder, printed := t.TempDir(), ""
			for _, block := range fenced.FindAllStringSubmatch(string(text), -1) {
				printed += runBlock(t, folder, block[1], block[2])
			}
			for _, words := range want {
				if !strings.Contains(printed, words) {
					t.Errorf("no %q in:\n%s", words, printed)
				}
			}
		})
	}
}

// runBlock expects a program in Python or Go to print the demo's relative error.
func runBlock(t *testing.T, folder, language, code string) string {
	run := func(dir, name string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), name, args...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%s\n%v: %s", code, err, out)
		}
		return string(out)
	}
	var out string
	switch python := os.Getenv("NTF_PYTHON"); {
	case language == "sh":
		return run(folder, "sh", "-ec", code)
	case language == "python" && python != "":
		out = run(folder, python, "-c", code)
	case language == "go":
		source, binary := filepath.Join(folder, "main.go"), filepath.Join(folder, "example")
		must(t, os.WriteFile(source, []byte(code), 0o666))
		run("", "go", "build", "-buildvcs=false", "-o", binary, source)
		out = run(folder, binary)
	default:
		return ""
	}
	if v, err := strconv.ParseFloat(strings.TrimSpace(out), 64); err != nil || v < 0.9*demoNoise || v > demoNoise {
		t.Errorf("%s printed %s", language, out)
	}
	return out
}
