package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func TestMain(m *testing.M) {
	// The race detector otherwise sleeps for a second as each command exits.
	if err := os.Setenv("GORACE", "atexit_sleep_ms=0"); err != nil {
		panic(err)
	}
	testscript.Main(m, map[string]func(){program: main})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", os.Getenv("GORACE"))
			env.Setenv("NTF_PYTHON", os.Getenv("NTF_PYTHON"))
			data, err := filepath.Abs(os.Getenv("NTF_DATA"))
			env.Setenv("NTF_DATA", data)
			return err
		},
		// [env:NAME] holds if the variable is set.
		Condition: func(condition string) (bool, error) {
			var name string
			_, err := fmt.Sscanf(condition, "env:%s", &name)
			return os.Getenv(name) != "", err
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"fails": fails, "json": jsonKey, "array": array, "within": within, "correlates": correlates,
		},
	})
}

// fails STATUS ARGS… runs the program and expects that exit status, with one
// or two lines of error.
func fails(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(program, args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
	if !errorLines.MatchString(ts.ReadFile("stderr")) {
		ts.Fatalf("standard error is not one or two lines of error")
	}
}

var errorLines = regexp.MustCompile(`\A` + program + `: .+\n(.+\n)?\z`)

// json KEY VALUE, or json KEY LOW HIGH, checks the one object on standard output.
func jsonKey(ts *testscript.TestScript, _ bool, args []string) {
	var object map[string]json.RawMessage
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &object))
	got := string(object[args[0]])
	if len(args) == 2 && got != args[1] && got != strconv.Quote(args[1]) ||
		len(args) == 3 && !(parse(ts, args[1]) <= parse(ts, got) && parse(ts, got) <= parse(ts, args[2])) {
		ts.Fatalf("%s is %s", args[0], got)
	}
}

// array FILE SHAPE VALUES… writes an array.
func array(ts *testscript.TestScript, _ bool, args []string) {
	shape, err := job.ParseShape(args[1])
	ts.Check(err)
	var data []float64
	for _, v := range args[2:] {
		data = append(data, parse(ts, v))
	}
	x, err := tensor.NewDense(shape, data)
	ts.Check(err)
	ts.Check(tensorio.Write(ts.MkAbs(args[0]), x))
}

// within LIMIT A B [NAME] checks the relative distance between two files' arrays.
func within(ts *testscript.TestScript, negate bool, args []string) {
	name := append(args, "")[3]
	a, b := load(ts, args[1], name), load(ts, args[2], name)
	if !slices.Equal(a.Shape(), b.Shape()) {
		ts.Fatalf("the shapes are %v and %v", a.Shape(), b.Shape())
	}
	distance := floats.Distance(a.Data(), b.Data(), 2) / floats.Norm(a.Data(), 2)
	if (distance <= parse(ts, args[0])) == negate {
		ts.Fatalf("the relative distance is %v", distance)
	}
}

// correlates LEAST TRUTH MODEL finds each column of TRUTH in factor_0.
func correlates(ts *testscript.TestScript, _ bool, args []string) {
	truth, found := load(ts, args[1], ""), load(ts, args[2], "factor_0")
	column := func(x *tensor.Dense[float64], j int) []float64 {
		return mat.Col(nil, j, mat.NewDense(x.Shape()[0], x.Shape()[1], x.Data()))
	}
	for i := range truth.Shape()[1] {
		best := math.Inf(-1)
		for j := range found.Shape()[1] {
			best = max(best, stat.Correlation(column(truth, i), column(found, j), nil))
		}
		if !(best >= parse(ts, args[0])) {
			ts.Fatalf("column %d correlates at %v", i, best)
		}
	}
}

func load(ts *testscript.TestScript, file, name string) *tensor.Dense[float64] {
	x, err := tensorio.Read[float64](ts.MkAbs(file), tensorio.Var(name))
	ts.Check(err)
	return x.(*tensor.Dense[float64])
}

func parse(ts *testscript.TestScript, text string) float64 {
	v, err := strconv.ParseFloat(text, 64)
	ts.Check(err)
	return v
}
