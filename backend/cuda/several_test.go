//go:build cuda

package cuda

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// byCard is a fit, with what the driver counted of each card and of the bus.
type byCard struct {
	outcome
	Estimates int
	Launched  map[int]int `json:"device_launches"`
	Up        float64     `json:"bytes_to_device"`
	Down      float64     `json:"bytes_to_host"`
	factors   []*mat.Dense
}

// fitOnCards needs a fit to end on a backend, with nothing for the driver to complain of.
func fitOnCards(t *testing.T, backend string, env []string, args ...string) (o byCard) {
	t.Helper()
	report, path := filepath.Join(t.TempDir(), "report.json"), filepath.Join(t.TempDir(), "model.npz")
	cmd := exec.CommandContext(t.Context(), program(t), slices.Concat(args, []string{"--json", "-o", path})...)
	cmd.Env = slices.Concat(os.Environ(), env, []string{"NTF_TESTDRIVER_REPORT=" + report})
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil || json.Unmarshal(stdout, &o) != nil || o.Backend != backend {
		t.Fatalf("%v %v: %v on backend %q, want %q: %s%q", env, args, err, o.Backend, backend, &stderr, o.Warnings)
	}
	if text, err := os.ReadFile(report); err == nil {
		if json.Unmarshal(text, &o) != nil || json.Unmarshal(text, &o.driver) != nil ||
			o.driver.Violations+o.driver.LeakedBytes+o.driver.LeakedModules+o.driver.OpenContexts > 0 {
			t.Fatalf("%v %v: %s%s", env, args, &stderr, text)
		}
	}
	if args[0] == "transform" { // which writes no model
		return o
	}
	model, _, err := tensorio.ReadModel(path)
	if err != nil {
		t.Fatal(err)
	}
	o.factors = slab.Factors(model)
	return o
}

func (o byCard) mustMatch(t *testing.T, want byCard) {
	t.Helper()
	if o.Iterations != want.Iterations || !(math.Abs(o.RelativeError-want.RelativeError) <= 1e-10) ||
		!slices.EqualFunc(o.factors, want.factors, func(a, b *mat.Dense) bool { return mat.EqualApprox(a, b, 1e-8) }) {
		t.Errorf("the error is %v after %d sweeps, want %v after %d; or the factors differ", o.RelativeError, o.Iterations, want.RelativeError, want.Iterations)
	}
}

// working lists the cards that had launches.
func (o byCard) working() []int { return slices.Sorted(maps.Keys(o.Launched)) }

// cardsOf returns the settings for cards of so many bytes.
func cardsOf(bytes ...int) []string {
	return []string{fmt.Sprint("NTF_TESTDRIVER_DEVICES=", len(bytes)), "NTF_TESTDRIVER_MEMORY=" + strings.ReplaceAll(strings.Trim(fmt.Sprint(bytes), "[]"), " ", ",")}
}

const longShape, longBytes = "28,36,26", 8 * 28 * 36 * 26

func TestThreeCardsGiveTheAnswerOfOne(t *testing.T) {
	made := func(name string, args ...string) string {
		path := filepath.Join(t.TempDir(), name)
		mustRun(t, "", nil, slices.Concat([]string{"synth", "-r", "3", "-o", path}, args)...)
		return path
	}
	x, side := made("x.npy", "--shape", longShape), made("side.npy", "--shape", "36,5")
	flat, listed := made("flat.npy", "--shape", "4,50,150"), filepath.Join(t.TempDir(), "x.tns")
	holes := made("holes.npy", "--shape", longShape, "--missing", "0.7")
	mustRun(t, "", nil, "convert", made("few.npy", "--shape", longShape, "--missing", "0.9"), listed, "--unlisted", "missing")
	model := filepath.Join(t.TempDir(), "model.npz")
	mustRun(t, "cpu", nil, "cp", x, "-r", "2", "-o", model)
	const most = longBytes * 95 / 100
	for name, c := range map[string]struct {
		room int // on each card, which but for the offsets is less than the tensor takes
		args []string
	}{
		"cp":        {most, []string{"cp", x, "-r", "2"}},
		"tucker":    {most, []string{"tucker", x, "-r", "2"}},
		"hopca":     {most, []string{"hopca", x, "-r", "2"}},
		"rank1":     {most, []string{"rank1", x}},
		"nmf":       {most, []string{"nmf", x, "-r", "2", "--unfold", "1"}},
		"coupled":   {most, []string{"coupled", x, side, "-r", "2", "--share", "1,0"}},
		"parafac2":  {8 * 4 * 50 * 150 * 95 / 100, []string{"parafac2", flat, "-r", "1"}},
		"kl":        {most, []string{"cp", x, "-r", "2", "--loss", "kl"}},
		"holes":     {2 * most, []string{"cp", holes, "-r", "2"}},
		"weights":   {2 * most, []string{"cp", x, "-r", "2", "--weights", x}},
		"sparse":    {most / 10 * 60 / 8, []string{"cp", listed, "-r", "2", "--unlisted", "missing"}},
		"transform": {most, []string{"transform", model, x, "--mode", "1"}},
		"offsets":   {most, []string{"cp", side, "-r", "1", "--offsets", "--l2", "0.1"}},

		"streamed cp":      {longBytes / 3, []string{"cp", x, "-r", "2"}},
		"streamed coupled": {longBytes / 3, []string{"coupled", x, side, "-r", "2", "--share", "1,0"}},
	} {
		t.Run(name, func(t *testing.T) {
			args := slices.Concat(c.args, []string{"--max-iter", "2", "--backend"})
			got := fitOnCards(t, "cuda", cardsOf(c.room, c.room, c.room), append(args, "cuda:all")...)
			got.mustMatch(t, fitOnCards(t, "cuda", nil, append(args, "cuda")...))
			if len(got.working()) != 3 || got.driver.Pinned > 0 != strings.HasPrefix(name, "streamed") {
				t.Errorf("the cards had %v launches, and %v bytes were streamed", got.Launched, got.driver.Pinned)
			}
		})
	}
}

// The first card's solver loads no tensor, and so makes no plan. Its scratch must fit beside the slab all the same.
func TestALSOnSeveralCardsThatAreNearlyFull(t *testing.T) {
	fit := []string{"cp", synthesize(t, "400,5,5", 16), "-r", "16", "--method", "als", "--max-iter", "1", "--init", "random", "--backend"}
	got, want := fitOnCards(t, "cuda", cardsOf(1_200_000, 1_200_000), append(fit, "cuda:all")...), fitOnCards(t, "cpu", nil, append(fit, "cpu")...)
	if !(math.Abs(got.RelativeError-want.RelativeError) < 1e-6) {
		t.Errorf("the error is %v, and %v on the CPU", got.RelativeError, want.RelativeError)
	}
}

// The drafts are compressed and in float32, and so agree only that far.
func TestDraftsOnSeveralCards(t *testing.T) {
	const room = 8 * 42 * 41 * 40 * 95 / 100
	fit, env := []string{"cp", synthesize(t, "42,41,40", 4), "-r", "14", "--max-iter", "3"}, append(cardsOf(room, room, room), always...)
	got, want := fitOnCards(t, "cuda", env, fit...), fitOnCards(t, "cpu", nil, fit...)
	if len(got.working()) != 3 || got.Estimates == 0 || !(math.Abs(got.RelativeError/want.RelativeError-1) < 1e-3) {
		t.Errorf("launches %v, %d estimates, and the error %v for %v", got.Launched, got.Estimates, got.RelativeError, want.RelativeError)
	}
}

// With N modes, of which the longest has I slices and the others J, each of P cards gets each factor once and gives
// back its part of each product. The first card gives the factors and gets the products.
func TestWhatCrossesTheBusBetweenCards(t *testing.T) {
	const cards, rank, longest, others = 3, 4, 12, 10 + 11
	x := synthesize(t, "10,12,11", rank)
	fit := func(sweeps string) byCard {
		return fitOnCards(t, "cuda", cardsOf(1<<20, 1<<20, 1<<20), "cp", x, "-r", "4", "--method", "hals", "--backend", "cuda:2,0,1", "--tol", "0", "--max-iter", sweeps)
	}
	short, long := fit("2"), fit("4")
	up, down, want := (long.Up-short.Up)/2, (long.Down-short.Down)/2, float64(8*rank*(2*longest+(cards+1)*others))
	t.Logf("a sweep sends %v bytes, fetches %v and waits %v times; launches %v", up, down, (long.driver.Waits-short.driver.Waits)/2, long.Launched)
	if up != want || down < want || down > want+8*4*rank*rank {
		t.Errorf("want %v bytes each way, and some sums", want)
	}
	if long.Launched[2] <= max(long.Launched[0], long.Launched[1]) {
		t.Error("the solver is not on the card that is named first")
	}
}

func TestNamingSeveralCards(t *testing.T) {
	env, fit := cardsOf(1<<20, 1<<20, 1<<20), []string{"cp", synthesize(t, "4,5", 2), "-r", "2", "--max-iter", "1", "--backend"}
	if got := fitOnCards(t, "cuda", env, append(fit, "cuda:0,2", "--precision", "32")...).working(); !slices.Equal(got, []int{0, 2}) {
		t.Errorf("it ran on %v", got)
	}
	fitOnCards(t, "cuda", nil, append(fit, "cuda:all")...)
	for name, want := range map[string]struct {
		status int
		words  string
	}{"cuda:0,3": {1, "no GPU number 3"}, "cuda:1,0,1": {2, "names GPU 1 twice"}, "cuda:0,": {2, "cuda:all"}} {
		if o := run(t, env, append(fit, name)...); o.status != want.status || !strings.Contains(o.stderr, want.words) {
			t.Errorf("%s: status %d: %s", name, o.status, o.stderr)
		}
	}
	list := exec.CommandContext(t.Context(), program(t), "backends")
	list.Env = append(os.Environ(), env...)
	if out, err := list.Output(); err != nil || !strings.Contains(string(out), "cuda:all") {
		t.Errorf("%v: %s", err, out)
	}
}

func TestAutoChoosesCardsByFreeMemory(t *testing.T) {
	fit := []string{"cp", synthesize(t, longShape, 3), "-r", "2", "--max-iter", "1"}
	want := fitOnCards(t, "cpu", nil, fit...)
	for _, c := range []struct{ bytes, working []int }{
		{[]int{3 * longBytes, 5 * longBytes, 4 * longBytes}, []int{1}},
		{[]int{3 * longBytes / 2, longBytes, 2 * longBytes}, []int{0, 2}},
	} {
		got := fitOnCards(t, "cuda", append(cardsOf(c.bytes...), always...), fit...)
		if got.mustMatch(t, want); !slices.Equal(got.working(), c.working) || got.Slabs > 0 {
			t.Errorf("cards of %v bytes had %v launches, and streamed %d slabs", c.bytes, got.Launched, got.Slabs)
		}
	}
}

func TestAutoCarriesOnAfterAFault(t *testing.T) {
	x := synthesize(t, "16,17,18", 3)
	for cards, env := range map[int][]string{1: always, 2: append(cardsOf(90000, 90000), always...)} {
		fit := []string{"cp", x, "-r", "3", "--method", "apg", "--tol", "0", "--max-iter", "25"}
		whole := fitOnCards(t, "cuda", env, fit...)
		if len(whole.working()) != cards {
			t.Fatalf("%d cards: launches %v", cards, whole.Launched)
		}
		got := fitOnCards(t, "cpu", append(env, fmt.Sprint("NTF_TESTDRIVER_FAULT=launch:", whole.driver.Launches*97/100)), fit...)
		got.mustMatch(t, whole)
		if len(got.Warnings) != len(whole.Warnings)+1 || !strings.Contains(fmt.Sprint(got.Warnings), "carrying on from sweep 20, and running on the CPU instead: ") {
			t.Errorf("%d cards: %q", cards, got.Warnings)
		}
	}
}
