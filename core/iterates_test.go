package core

import (
	"encoding/json"
	"flag"
	"math"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/backend/auto"
)

var (
	newIterates = flag.Bool("iterates", false, "record the iterates of this tree in testdata")
	backendName = flag.String("backend", "cpu", "where to compare the iterates")
)

const iteratesFile = "testdata/iterates_05363e0.json"

// digest stands for a fit: the objective after each sweep, and three sums of the model's entries under unlike weights.
func digest(o outcome) (numbers []float64) {
	for _, step := range o.History {
		numbers = append(numbers, step.Objective)
	}
	for _, frequency := range []float64{1, 2, 3} {
		sum := 0.0
		for i, v := range o.numbers {
			sum += v * (1.5 + math.Sin(frequency*float64(i*i)))
		}
		numbers = append(numbers, sum)
	}
	return append(numbers, o.RelativeError)
}

func TestIteratesAreThoseOfTheRelease(t *testing.T) {
	be := must(auto.Open[float64](*backendName))
	defer be.Close()
	cases, recorded := map[string]solverCase{}, map[string][]float64{}
	for _, c := range solverCases() {
		cases[c.String()] = c
	}
	fit := func(c solverCase) []float64 { return digest(must(c.run(t.Context(), be, c.tensor(13), 8, nil))) }
	expect := func(name string, got, want []float64) {
		if !floats.EqualApprox(got, want, 1e-9) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
	if *newIterates {
		for name, c := range cases {
			recorded[name] = fit(c)
		}
		must(0, os.WriteFile(iteratesFile, []byte(strings.ReplaceAll(string(must(json.Marshal(recorded))), `],"`, "],\n\"")+"\n"), 0o666))
	}
	if must(0, json.Unmarshal(must(os.ReadFile(iteratesFile)), &recorded)); len(cases) != len(solverCases()) || len(recorded) < 60 {
		t.Fatalf("%d cases have %d names, and %d are on record", len(solverCases()), len(cases), len(recorded))
	}
	behind := 0.0
	for name, want := range recorded {
		c, ok := cases[name]
		if !ok {
			t.Fatalf("the case %q is gone", name)
		}
		switch got := fit(c); {
		case c.kind == kindHOPCA && c.o.Method == "": // which was apg from the same start
			if expect(name, got[:1], want[:1]); got[8] > want[8] {
				t.Errorf("%s: the objective is %v, and was %v", name, got[8], want[8])
			}
		case c.kind != kindCP || c.o.Method != "" || c.o.Loss != "":
			expect(name, got, want)
			delete(cases, name)
		default: // two steps can show a ringing, which auto then damps
			expect(name, got[:3], want[:3])
			behind += math.Log(got[8] / want[8])
		}
	}
	if behind > 0 {
		t.Errorf("the objectives of auto are together %v times the release's", math.Exp(behind))
	}
	for name, c := range cases { // which are newer than the release, or faster
		expect(name, fit(c), digest(must(c.run(t.Context(), must(auto.Open[float64]("cpu:generic")), c.tensor(13), 8, nil))))
	}
}
