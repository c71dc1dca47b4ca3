//go:build unix

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func expectStatus(t *testing.T, cmd *exec.Cmd, want int) {
	t.Helper()
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != want {
		t.Fatalf("got %v, want exit status %d", err, want)
	}
}

// endlessFit returns once a fit that only a signal ends has begun. A byte after
// the array earns a note, which is printed at that moment.
func endlessFit(t *testing.T) (cmd *exec.Cmd, stdout *bytes.Buffer, stderr io.ReadCloser) {
	t.Helper()
	t.Chdir(t.TempDir())
	must(t, exec.CommandContext(t.Context(), program, "synth", "--shape", "20,20,20", "-r", "3", "--noise", "0.1", "-o", "x.npy").Run())
	data, err := os.ReadFile("x.npy")
	must(t, err, os.WriteFile("x.npy", append(data, 0), 0o600), os.Mkdir("out", 0o700), os.Mkdir("tmp", 0o700))

	cmd = exec.CommandContext(t.Context(), program, strings.Fields("cp x.npy -r 3 --tol 0 --max-iter 2000000000 --max-time 1m --json -o out/m.npz")...)
	stdout = new(bytes.Buffer)
	cmd.Stdout, cmd.Env = stdout, append(os.Environ(), "TMPDIR=tmp")
	stderr, err = cmd.StderrPipe()
	must(t, err, cmd.Start())
	if line, err := bufio.NewReader(stderr).ReadString('\n'); !strings.HasPrefix(line, "note: ") {
		t.Fatalf("got %q, %v, want a note", line, err)
	}
	return cmd, stdout, stderr
}

// savedModel checks that the printed result names a whole, interrupted model.
func savedModel(t *testing.T, stdout *bytes.Buffer) (path string) {
	t.Helper()
	var result record.Result
	must(t, json.Unmarshal(stdout.Bytes(), &result))
	_, meta, err := tensorio.ReadModel(result.Output)
	must(t, err)
	if result.Status != "interrupted" || len(meta.History) != result.Iterations+1 {
		t.Errorf("%d rows of history for %s", len(meta.History), stdout)
	}
	return result.Output
}

func TestSignalSavesTheModel(t *testing.T) {
	for _, s := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		if signal.Ignored(s) && s == syscall.SIGHUP {
			continue // under nohup, which the program inherits
		}
		cmd, stdout, stderr := endlessFit(t)
		must(t, stderr.Close(), cmd.Process.Signal(s)) // as when Ctrl-C also ends tee
		expectStatus(t, cmd, exitInterrupted)
		files, err := filepath.Glob("out/*")
		if path := savedModel(t, stdout); err != nil || len(files) != 1 || path != "out/m.npz" {
			t.Errorf("%v: saved %s among %v, %v", s, path, files, err)
		}
	}
}

func TestModelIsRescuedWhenItsFolderVanishes(t *testing.T) {
	cmd, stdout, stderr := endlessFit(t)
	must(t, os.Remove("out"), cmd.Process.Signal(os.Interrupt))
	message, err := io.ReadAll(stderr)
	must(t, err)
	expectStatus(t, cmd, exitInterrupted)
	if path := savedModel(t, stdout); !strings.HasPrefix(path, "tmp/") || !strings.Contains(string(message), "saved as "+path) {
		t.Errorf("saved %s and said %s", path, message)
	}
}

func TestSignalWhileReadingLeavesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	cmd := exec.CommandContext(t.Context(), program, "cp", "/dev/stdin", "-r", "2", "-o", "m.npz")
	cmd.Env = append(os.Environ(), "TMPDIR=.")
	stdin, err := cmd.StdinPipe()
	must(t, err, cmd.Start())
	// More than a pipe holds, so the program is reading when this returns.
	_, err = stdin.Write(append([]byte("\x93NUMPY"), make([]byte, 4<<20)...))
	must(t, err, cmd.Process.Signal(os.Interrupt))
	expectStatus(t, cmd, exitInterrupted)
	if left, err := os.ReadDir("."); err != nil || len(left) > 0 {
		t.Errorf("left %v, %v", left, err)
	}
}

func TestOnlyASeparateSecondSignalAborts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, signals := newApp(io.Discard, io.Discard), make(chan os.Signal)
		a.fitting.Store(true)
		go a.watch(signals)
		signals <- syscall.SIGTERM
		signals <- syscall.SIGTERM
		time.Sleep(time.Second)
		signals <- syscall.SIGHUP
		synctest.Wait()
		if a.stop.Err() == nil || a.abort.Err() != nil {
			t.Errorf("after an echoed signal: stop %v, abort %v", a.stop.Err(), a.abort.Err())
		}
		signals <- os.Interrupt
		synctest.Wait()
		if a.abort.Err() == nil {
			t.Error("a second Ctrl-C did not abort")
		}
	})
}

// With a checkpoint after every sweep, most of the time goes to writing them.
func TestAKilledFitResumesToTheSameBits(t *testing.T) {
	t.Chdir(t.TempDir())
	command := func(args string) *exec.Cmd { return exec.CommandContext(t.Context(), program, strings.Fields(args)...) }
	const fit = "cp x.npy -r 12 --order shuffle --tol 0 --max-iter 150 -o "
	must(t, command("synth --shape 900,12,10 -r 20 --missing 0.1 -o x.npy").Run(), command(fit+"whole.npz").Run())
	kills := 0
	for ; ; kills++ {
		cmd := command(fit + "m.npz --checkpoint state --resume state --checkpoint-every 0s")
		must(t, cmd.Start())
		timer := time.AfterFunc(time.Duration(kills+1)*3100*time.Microsecond, func() { _ = cmd.Process.Kill() })
		err := cmd.Wait()
		if timer.Stop(); cmd.ProcessState.Exited() {
			must(t, err)
			break
		}
	}
	got, _, errGot := tensorio.ReadModel("m.npz")
	want, _, errWant := tensorio.ReadModel("whole.npz")
	if must(t, errGot, errWant); !reflect.DeepEqual(got, want) || kills < 2 {
		t.Errorf("after %d kills the model differs, or they were too few", kills)
	}
	t.Logf("%d kills", kills)
}
