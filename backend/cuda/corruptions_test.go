//go:build cuda

package cuda_test

import (
	"cmp"
	"encoding/gob"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/internal/ops"
	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
	"github.com/ntf-gpu/ntf/tensor"
)

// `make test-corruptions` corrupts an instruction of each kernel, and holds the cases of `backends --check` to catching
// it. One that passes them is brought before the witnesses, and must leave their fits as they were, to rounding.
// Each runs in a process of its own, because a kernel's fault lasts as long as that does.

var (
	corruptionSeed    = flag.Uint64("corrupt.seed", 1, "chooses the instructions, and the sample")
	corruptionRounds  = flag.Uint64("corrupt.rounds", 1, "how many seeds to take, from that one on")
	corruptionKernels = flag.String("corrupt.kernels", "", "all, or names with commas, in both precisions; by default a sample in float32")
)

const (
	// No warp of a sound kernel runs so many instructions here, or the survey would fail.
	corruptionWatchdog = 1 << 22
	// A fit that has moved by fewer epsilons differs as it might on another card.
	roundingOfAFit = 4096
)

// A hearing is what one process runs, until something fails. The check's cases are numbered first, and then the witnesses.
type hearing struct {
	Bits  int
	Items []int
}

type finding struct {
	Item    int
	Failure string
	Kernels []string
	Results [][]float64 // of a witness
}

const hearingVariable = "NTF_CORRUPTION_HEARING" // the folder through which the two processes talk

// TestCorruptionHearing is the process that hear starts.
func TestCorruptionHearing(t *testing.T) {
	folder := os.Getenv(hearingVariable)
	if folder == "" {
		t.Skip("TestCorruptionsAreCaught runs this")
	}
	var h hearing
	if readGob(t, filepath.Join(folder, "hearing"), &h); h.Bits == 32 {
		writeGob(t, filepath.Join(folder, "findings"), sit[float32](t, h))
	} else {
		writeGob(t, filepath.Join(folder, "findings"), sit[float64](t, h))
	}
}

func sit[T tensor.Float](t *testing.T, h hearing) (findings []finding) {
	card, cases, fits := firstCard[T](t), backendtest.Cases(), witnesses()
	for _, item := range h.Items {
		var err error
		f := finding{Item: item}
		f.Kernels = launchedBy(card, func() {
			if item < len(cases) {
				_, err = backendtest.Compare(cases[item], card, nil)
			} else if f.Results, err = testify(t.Context(), fits[item-len(cases)], card); err != nil {
				err = fmt.Errorf("%s: %w", fits[item-len(cases)].name, err)
			}
		})
		if err != nil {
			f.Failure, _, _ = strings.Cut(err.Error(), ";")
			return append(findings, f)
		}
		findings = append(findings, f)
	}
	return findings
}

// hear returns the findings, and any failure. A process that crashes, or whose PTX does not load, has caught nothing.
func hear(t *testing.T, h hearing, env ...string) (findings []finding, failure string) {
	t.Helper()
	folder := t.TempDir()
	writeGob(t, filepath.Join(folder, "hearing"), h)
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestCorruptionHearing$")
	cmd.Env = slices.Concat(os.Environ(), env, []string{hearingVariable + "=" + folder, fmt.Sprint("NTF_TESTDRIVER_WATCHDOG=", corruptionWatchdog), "GOMAXPROCS=1"})
	if out, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Sprintf("%s: %v\n%s", crashed, err, out)
	}
	if readGob(t, filepath.Join(folder, "findings"), &findings); len(findings) > 0 {
		failure = findings[len(findings)-1].Failure
	}
	return findings, failure
}

func writeGob(t *testing.T, path string, v any) {
	t.Helper()
	file, err := os.Create(path)
	if err == nil {
		err = cmp.Or(gob.NewEncoder(file).Encode(v), file.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
}

func readGob(t *testing.T, path string, v any) {
	t.Helper()
	file, err := os.Open(path)
	if err == nil {
		err = cmp.Or(gob.NewDecoder(file).Decode(v), file.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
}

// A survey is what the sound kernels of one precision do in each case and each witness.
type survey struct{ cases, fits []finding }

func newSurvey(t *testing.T, bits int) survey {
	t.Helper()
	h, cases := hearing{Bits: bits}, len(backendtest.Cases())
	for item := range cases + len(witnesses()) {
		h.Items = append(h.Items, item)
	}
	findings, failure := hear(t, h)
	if failure != "" {
		t.Fatalf("with nothing corrupted: %s", failure)
	}
	return survey{findings[:cases], findings[cases:]}
}

// meeting returns the items that launch a kernel.
func meeting(kernel string, findings []finding) (items []int) {
	for _, f := range findings {
		if slices.Contains(f.Kernels, kernel) {
			items = append(items, f.Item)
		}
	}
	return items
}

// The fates of a corruption.
const (
	wrongResult = "caught by a wrong result"
	kernelFault = "caught by a fault in the kernel"
	sameBits    = "changes no bit of any fit"
	rounding    = "changes fits by rounding alone"
	unwitnessed = "UNWITNESSED: no fit launches the kernel"
	missed      = "MISSED"
	crashed     = "CRASHED"
)

func (s survey) judge(t *testing.T, m mutant) (fate, evidence string) {
	t.Helper()
	switch _, failure := hear(t, hearing{m.bits, meeting(m.kernel, s.cases)}, m.fault()); {
	case strings.HasPrefix(failure, crashed):
		return crashed, strings.TrimPrefix(failure, crashed+": ")
	case strings.Contains(failure, "CUDA_ERROR"):
		return kernelFault, failure
	case failure != "":
		return wrongResult, failure
	}
	findings, failure := hear(t, hearing{m.bits, meeting(m.kernel, s.fits)}, m.fault())
	if failure != "" {
		return missed, failure
	} else if len(findings) == 0 {
		return unwitnessed, "add one to witnesses_test.go"
	}
	worst, epsilon := 0.0, map[int]float64{32: ops.Epsilon[float32](), 64: ops.Epsilon[float64]()}[m.bits]
	evidence = fmt.Sprintf("of %d fits", len(findings))
	for _, f := range findings {
		for i, want := range s.fits[f.Item-len(s.cases)].Results {
			if moved := movedBy(f.Results[i], want); moved > worst {
				worst, evidence = moved, fmt.Sprintf("%s moves by %.2g", witnesses()[f.Item-len(s.cases)].name, moved)
			}
		}
	}
	switch {
	case worst == 0:
		return sameBits, evidence
	case worst <= roundingOfAFit*epsilon:
		return rounding, evidence
	}
	return missed, evidence
}

func movedBy(got, want []float64) float64 {
	if len(got) != len(want) || floats.HasNaN(got) {
		return math.Inf(1)
	}
	return floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1))
}

func TestCorruptionsAreCaught(t *testing.T) {
	const sample = 8
	names, precisions := kernels.Names(), []int{32, 64}
	switch *corruptionKernels {
	case "all":
	case "":
		rand.New(rand.NewPCG(*corruptionSeed, 0)).Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		names, precisions = names[:sample], precisions[:1]
	default:
		names = strings.Split(*corruptionKernels, ",")
	}
	tally := map[string]int{}
	t.Cleanup(func() {
		for _, fate := range slices.Sorted(maps.Keys(tally)) {
			t.Logf("%4d %s", tally[fate], fate)
		}
	})
	for _, bits := range precisions {
		t.Run(fmt.Sprint("float", bits), func(t *testing.T) {
			s := newSurvey(t, bits)
			for _, name := range kernels.Names() {
				if len(meeting(name, s.fits)) == 0 {
					t.Logf("no witness launches %s", name)
				}
			}
			for _, name := range names {
				if !slices.Contains(kernels.Names(), name) {
					t.Fatalf("no kernel is named %q", name)
				}
				for round := range *corruptionRounds {
					m := drawMutant(name, bits, *corruptionSeed+round)
					fate, evidence := s.judge(t, m)
					if t.Logf("seed %d, %v: %s (%s)", *corruptionSeed+round, m, fate, evidence); fate == missed || fate == unwitnessed || fate == crashed {
						t.Fail()
					}
					tally[fate]++
				}
			}
		})
	}
}
