package core

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func sameBits(t *testing.T, what any, got, want outcome) {
	t.Helper()
	for _, o := range []*outcome{&got, &want} {
		o.History, o.Elapsed = slices.Clone(o.History), 0
		for i := range o.History {
			o.History[i].Elapsed = 0
		}
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%v: ends at %v after %d sweeps, want %v after %d; or differs elsewhere", what, got.Objective, got.Iterations, want.Objective, want.Iterations)
	}
}

// everyCheckpoint returns the contents of each that a fit writes, which is what a kill could leave.
func everyCheckpoint(path string, run func(func(*Options)) (outcome, error)) (o outcome, all [][]byte) {
	collect := func(Step) {
		if now := must(os.ReadFile(path)); len(all) == 0 || !bytes.Equal(now, all[len(all)-1]) {
			all = append(all, now)
		}
	}
	o = must(run(func(o *Options) { o.Checkpoint, o.CheckpointEvery, o.Progress = path, 1, collect }))
	collect(Step{})
	return o, all
}

func resumesToTheSameBits(t *testing.T, run func(func(*Options)) (outcome, error)) {
	path := filepath.Join(t.TempDir(), "state")
	want := must(run(func(*Options) {}))
	got, all := everyCheckpoint(path, run)
	if sameBits(t, "while saving", got, want); len(all) < want.Iterations/2 {
		t.Errorf("%d checkpoints in %d sweeps", len(all), want.Iterations)
	}
	for k, contents := range all {
		must(0, os.WriteFile(path, contents, 0o666))
		sameBits(t, k, must(run(func(o *Options) { o.Resume = path })), want)
	}
}

func TestResumingGivesTheSameBits(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, c := range solverCases() {
		t.Run(c.String(), func(t *testing.T) {
			t.Parallel()
			x := c.tensor(13)
			resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) { return c.run(t.Context(), be, x, 13, change) })
		})
	}
	t.Run("float32, until it converges with components dying", func(t *testing.T) {
		x := convert[float32](noisy(1, 4, 5, 3), 1)
		resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) {
			o := Options{L1: []float64{0.05}, Tol: new(1e-4)}
			change(&o)
			return flatten(CP(t.Context(), must(cpu.New[float32]("", 1)), x, 6, o))
		})
	})
	for _, c := range []solverCase{{kindCP, "holes", Options{Starts: 3}}, {kindTucker, "dense", Options{Starts: 2, Fixed: []int{0}}}} {
		t.Run("starts of "+c.String(), func(t *testing.T) {
			x := c.tensor(13)
			resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) {
				return c.run(t.Context(), be, x, 5, func(o *Options) {
					if change(o); c.kind == kindTucker {
						o.Start = synth.Tucker(x.Shape(), []int{3, 3, 3}, 1)
					}
				})
			})
		})
	}
	for _, c := range []solverCase{{kind: kindCP}, {kind: kindTucker}} {
		t.Run("slabs of "+c.String(), func(t *testing.T) {
			x := must(tensorio.Read[float64](saved(t, sampled(noisy(3, 37, 41, 43), 0.9, 1), "x.npy"), tensorio.Memory(1)))
			resumesToTheSameBits(t, func(change func(*Options)) (outcome, error) {
				return c.run(t.Context(), be, x, 5, func(o *Options) { o.Memory = bytesOf(x) * 3 / 4; change(o) })
			})
		})
	}
}

func TestAFitThatStopsCarriesOn(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, c := range []solverCase{{kindCP, "dense", Options{}}, {kindTucker, "dense", Options{}}} {
		x, path := c.tensor(13), filepath.Join(t.TempDir(), "state")
		want := must(c.run(t.Context(), be, x, 20, nil))
		both := func(o *Options) { o.Checkpoint, o.Resume = path, path }
		if first := must(c.run(t.Context(), be, x, 5, both)); !strings.Contains(strings.Join(first.Warnings, ""), "began afresh") {
			t.Error(first.Warnings)
		}
		ctx, cancel := context.WithCancel(t.Context())
		var met []int
		follow := func(o *Options) {
			both(o)
			o.Progress = func(s Step) {
				if met = append(met, s.Iteration); s.Iteration == 9 {
					cancel()
				}
			}
		}
		second := must(c.run(ctx, be, x, 20, follow))
		sameBits(t, c, must(c.run(t.Context(), be, x, 20, follow)), want)
		cancel()
		// At most one sweep is done twice, and each run begins by observing again.
		if second.Status != Interrupted || met[0] < 4 || len(met) > 18 {
			t.Errorf("%s, after the sweeps %v", second.Status, met)
		}
	}
}

func TestATeamResumes(t *testing.T) {
	be := must(cpu.New[float64]("", 1))
	for _, c := range []solverCase{{kindCP, "holes", Options{}}, {kindCP, "sparse", Options{Loss: KL}}, {kindTucker, "dense", Options{}}} {
		x, state := c.tensor(13), filepath.Join(t.TempDir(), "state")
		path, reading := c.file(t, x)
		on := func(size, sweeps int, change func(*Options)) outcome {
			got, errs := together(t.Context(), size, path, reading, func(m *team.Team, x tensor.Tensor[float64]) (outcome, error) {
				return c.run(t.Context(), spread.Backend(be, m), x, sweeps, change)
			})
			must(0, errors.Join(errs...))
			return got[0]
		}
		want, resume := on(3, 9, nil), func(o *Options) { o.Resume = state }
		on(3, 4, func(o *Options) { o.Checkpoint = state })
		sameBits(t, c, on(3, 9, resume), want)
		sameToRounding(t, "on other ranks", on(2, 9, resume), want)
		sameToRounding(t, "alone", must(c.run(t.Context(), be, x, 9, resume)), want)
	}
}

func TestACheckpointOfAnotherFitIsRefused(t *testing.T) {
	x, path := noisy(2, 5, 6, 7), filepath.Join(t.TempDir(), "state")
	fitCP(t, x, 2, Options{Checkpoint: path, MaxIter: new(3)})
	refused := func(want string, err error) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	_, err := tryCP(t, x, 2, Options{Resume: path, L1: []float64{1}})
	refused("its l1 is [0 0 0], but this one's is [1 1 1]", err)
	o, swapped := Options{Resume: path}, convert[float64](x, 1)
	swapped.Data()[3], swapped.Data()[40] = x.Data()[40], x.Data()[3]
	second := func(_ any, err error) error { return err }
	refused("its data's checksum", second(tryCP(t, swapped, 2, o)))
	refused("shape is 5×6×7, but this one's is 5×6×8", second(tryCP(t, noisy(2, 5, 6, 8), 2, o)))
	refused("rank is 2, but this one's is 3", second(tryCP(t, x, 3, o)))
	refused("precision is 64", second(tryCP(t, convert[float32](x, 1), 2, o)))
	refused("kind is cp", second(tryTucker(t, x, []int{2}, o)))
	refused("no such file", second(tryCP(t, x, 2, Options{Resume: path + "x"})))
	refused("does not exist", second(tryCP(t, x, 2, Options{Checkpoint: filepath.Join(path+"x", "y")})))

	whole := must(os.ReadFile(path))
	flipped := slices.Clone(whole)
	flipped[bytes.Index(whole, []byte("0/best"))+20] ^= 1
	for want, contents := range map[string][]byte{"it is damaged": flipped, "damaged; copy": whole[:len(whole)/2], "not a checkpoint": []byte("results")} {
		must(0, os.WriteFile(path, contents, 0o666))
		refused(want, second(tryCP(t, x, 2, o)))
	}
	must(0, os.WriteFile(path, []byte("results"), 0o666))
	refused("it exists, and is not a checkpoint", second(tryCP(t, x, 2, Options{Checkpoint: path})))
}

// Every field of Options is here, so that a new one cannot be left out of a checkpoint's facts.
func TestACheckpointKnowsEveryOption(t *testing.T) {
	mayChange := []string{"MaxTime", "Memory", "Checkpoint", "CheckpointEvery", "Resume", "Progress", "Watch", "Unit"}
	x, be := exact(2, 5, 6, 7), must(cpu.New[float64]("", 1))
	start, several := synth.CP(x.Shape(), 3, 1), Options{Starts: 2}
	changes := map[string]struct {
		from solverCase
		to   any
	}{
		"Method": {to: HALS}, "Order": {to: Shuffle}, "Loss": {to: KL}, "Init": {to: InitSVD}, "Seed": {to: uint64(3)}, "Starts": {to: 2}, "Form": {to: Solved},
		"Consensus": {solverCase{o: Options{Starts: 3}}, true},
		"L1":        {to: []float64{1}}, "L2": {to: []float64{0, 1, 0}}, "Constraints": {to: []Constraint{Unconstrained}},
		"Start":          {solverCase{o: Options{Start: start}}, synth.CP(x.Shape(), 3, 2)},
		"Fixed":          {solverCase{o: Options{Start: start}}, []int{1}},
		"Proximal":       {solverCase{o: Options{Method: HALS}}, 1.0},
		"Radius":         {solverCase{o: Options{Radius: 2}}, 1.0},
		"RadiusDecay":    {solverCase{o: Options{Radius: 2}}, 0.5},
		"L1Core":         {solverCase{kind: kindTucker}, 1.0},
		"CoreConstraint": {solverCase{kind: kindTucker}, Unconstrained},
		"Mu":             {solverCase{kind: kindHOPCA}, new(1.0)},
		"Weights":        {solverCase{o: Options{Weights: perEntry}}, uneven(x.Shape(), 2)},
		"Sigma":          {solverCase{o: Options{Sigma: perEntry}}, uneven(x.Shape(), 2)},
		"Offsets":        {to: true},
		"OffsetL2":       {solverCase{o: Options{Offsets: true}}, []float64{1}},
		"Smooth":         {to: []float64{1}},
		"Positions":      {solverCase{o: Options{Smooth: []float64{1}}}, [][]float64{{0, 1, 3, 4, 5}, nil, nil}},
		"Known":          {solverCase{o: Options{Known: []Known{{Mode: 1}}}}, []Known{{1, synth.CP(x.Shape(), 1, 2).Factors[1]}}},
		"Graphs":         {solverCase{o: Options{Graphs: []Graph{{Mode: 1, Weight: 1}}}}, []Graph{{1, uneven([]int{6, 6}, 2), 1}}},
		"MinVolume":      {solverCase{o: Options{MinVolume: &MinVolume{1, 1}}}, &MinVolume{1, 2}},
		"Exclude":        {solverCase{o: Options{Exclude: []Slices{{1, []int{2}}}}}, []Slices{{1, []int{3}}}},
		"Tol":            {solverCase{o: several}, new(0.1)},
		"MaxIter":        {solverCase{o: several}, new(9)},
		"TargetError":    {solverCase{o: several}, 0.01},
	}
	for field := range reflect.TypeFor[Options]().Fields() {
		if !field.IsExported() || slices.Contains(mayChange, field.Name) {
			continue
		}
		change, ok := changes[field.Name]
		if !ok {
			t.Fatalf("say whether %s may change when a fit resumes", field.Name)
		}
		path := filepath.Join(t.TempDir(), "state")
		must(change.from.run(t.Context(), be, x, 2, func(o *Options) { o.Checkpoint = path }))
		must(change.from.run(t.Context(), be, x, 2, func(o *Options) { o.Resume = path }))
		_, err := change.from.run(t.Context(), be, x, 2, func(o *Options) {
			o.Resume = path
			reflect.ValueOf(o).Elem().FieldByIndex(field.Index).Set(reflect.ValueOf(change.to))
		})
		if err == nil || !strings.Contains(err.Error(), "it is of another fit") {
			t.Errorf("with another %s: %v", field.Name, err)
		}
	}
}

func TestAFitOutlivesItsCheckpointsFolder(t *testing.T) {
	folder := t.TempDir()
	r := fitCP(t, noisy(2, 5, 6, 7), 2, Options{Checkpoint: filepath.Join(folder, "state"), CheckpointEvery: time.Nanosecond, Progress: func(Step) { must(0, os.RemoveAll(folder)) }})
	if r.Status != Converged || !warns(r, "could not be written") {
		t.Error(r.Status, r.Warnings)
	}
}

var newFixtures = flag.Bool("fixtures", false, "write the checkpoints of a new format version into testdata")

// The fixtures are after 4 sweeps on the generic kernels, of data that any machine computes exactly.
func TestCheckpointsOfEachVersionResume(t *testing.T) {
	be := must(cpu.New[float64]("generic", 1))
	for name, c := range map[string]solverCase{
		"auto": {kindCP, "", Options{Starts: 2}}, "apg": {kindCP, "", Options{Method: APG, Order: Shuffle}}, "kl": {kindCP, "", Options{Loss: KL}},
		"tucker": {kindTucker, "", Options{}}, "hopca": {kindHOPCA, "", Options{}}, "rank1": {kindRank1, "", Options{}},
	} {
		x := must(tensor.NewDense[float64]([]int{4, 5, 3}, nil))
		for i := range x.Data() {
			x.Data()[i] = float64(i*i%11 + i%7)
		}
		x, path := sampled(x, 0.9, 1), filepath.Join("testdata", name+"_v1.checkpoint")
		first := -1
		if *newFixtures {
			ctx, cancel := context.WithCancel(t.Context())
			sweeps := 0
			must(c.run(ctx, be, x, 8, func(o *Options) {
				o.Checkpoint, o.Progress = path, func(s Step) {
					if s.Iteration == 4 {
						if sweeps++; sweeps == max(1, o.Starts) {
							cancel()
						}
					}
				}
			}))
			cancel()
		}
		got := must(c.run(t.Context(), be, x, 8, func(o *Options) {
			o.Resume, o.Progress = path, func(s Step) {
				if first < 0 {
					first = s.Iteration
				}
			}
		}))
		want := must(c.run(t.Context(), be, x, 8, func(o *Options) {
			if c.kind == kindHOPCA { // whose auto was apg, from its own start
				o.Start, o.Method = must(HOPCA(t.Context(), be, x, []int{3}, Options{MaxIter: new(0)})).Model, APG
			}
		}))
		if sameToRounding(t, name, got, want); first != 4 {
			t.Errorf("%s resumed from sweep %d", name, first)
		}
	}
}
