package bridge

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/option"
)

const small = `{"verb": "nmf", "options": {"input": ["x"], "rank": ["2"]},
	"inputs": {"x": {"arrays": [{"kind": "float", "size": 8, "shape": [10, 10]}]}}}`

func noise() Memory {
	x, rng := make([]float64, 100), rand.New(rand.NewPCG(1, 2))
	for i := range x {
		x[i] = rng.Float64()
	}
	return func(uintptr, int) []byte { return hostmem.Bytes(x) }
}

func lastEvent(t *testing.T, request string, memory Memory) (e event) {
	j := Start([]byte(request), memory, "")
	defer j.End()
	for e.Kind != "end" {
		if err := json.Unmarshal(j.Next(false), &e); err != nil {
			t.Fatal(err)
		}
	}
	return e
}

func TestAPanicIsAnEvent(t *testing.T) {
	if e := lastEvent(t, small, noise()); e.Error != "" || len(e.Object.Arrays) != 4 {
		t.Errorf("got %+v", e)
	}
	if e := lastEvent(t, small, func(uintptr, int) []byte { panic("broken") }); e.Fault != "internal" || !strings.Contains(e.Error, "broken") {
		t.Errorf("got %+v", e)
	}
}

func TestEveryDefaultIsAllowed(t *testing.T) {
	for _, v := range job.Verbs() {
		given := map[string][]string{}
		for _, o := range v.Options() {
			if o.Required {
				given[o.Name] = []string{"1"}
			}
		}
		if err := option.Set(v.New(), given); err != nil {
			t.Errorf("%s: %v", v.Name, err)
		}
	}
}

func TestMessagesNamePythonsArguments(t *testing.T) {
	for message, want := range map[string]string{
		"`Options.MaxIter` and `Input`": "`max_iter` and `x`", "use `float32`": "use `precision=32`", "`Table.Header = true`": "`header=True`",
		"`Options.Constraints = \"none\"`": "`constraint=\"none\"`", "`Radius = 1,0.5`": "`radius=\"1,0.5\"`", "`Lambda`": "`lambda_`",
	} {
		if got := job.Reword(message, Spell); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func BenchmarkSmallCall(b *testing.B) {
	memory := noise()
	for b.ReportAllocs(); b.Loop(); {
		j := Start([]byte(small), memory, "")
		j.Next(false)
		j.End()
	}
}
