package bridge

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
)

type request struct {
	Verb    string                  `json:"verb"`
	Options map[string][]string     `json:"options"`
	Inputs  map[string]*held.Object `json:"inputs"`
	// Threads is the limit that the environment sets, or 0.
	Threads int `json:"threads"`
	// Pause is "step" to wait for Python after each sweep, and "model" to show it the model too.
	Pause string `json:"pause"`

	verb   job.Verb
	toFile bool
	bytes  int // of the inputs
}

// Memory returns so many bytes of the caller's, which stay valid until the job has ended.
type Memory func(address uintptr, length int) []byte

func parse(text []byte, memory Memory) (*request, error) {
	q := &request{}
	return q, parallel.Guard(func() error {
		if err := json.Unmarshal(text, q); err != nil {
			return err
		}
		i := slices.IndexFunc(verbs(), func(v job.Verb) bool { return v.Name == q.Verb })
		if i < 0 {
			return fmt.Errorf("there is no verb %q", q.Verb)
		}
		if q.verb, q.toFile = verbs()[i], q.Options["output"] != nil; !q.toFile && Returns(q.verb) {
			q.Options["output"] = []string{held.Output}
		}
		for _, o := range q.Inputs {
			for i, a := range o.Arrays {
				o.Arrays[i].Data = memory(a.At, a.Size*slab.All(a.Shape).Size())
				q.bytes += len(o.Arrays[i].Data)
			}
		}
		return q.checkTables()
	})
}

// readsFile reports whether an option that could hold an array names a file instead.
func (q *request) readsFile(o option.Option) bool {
	given := q.Options[o.Name]
	return o.Holds != "" && len(given) > 0 && given[0] != o.Default && q.Inputs[given[0]] == nil
}

// checkTables refuses the options of a table's file if no data is in one.
func (q *request) checkTables() error {
	for _, o := range option.Of(reflect.TypeFor[option.Tables]()) {
		if q.Options[o.Name] != nil && !slices.ContainsFunc(q.verb.Options(), func(o option.Option) bool {
			return o.Holds == "data" && !slices.Contains([]string{"mask", "weights", "sigma"}, o.Name) && q.readsFile(o)
		}) {
			return fmt.Errorf("%s says how to read a table's file, but the data is in memory; arrange it there, as with pandas' set_index and to_xarray", o.Mention())
		}
	}
	return nil
}

// tiny reports whether it is a small fit, which could be begun twice without anyone's noticing.
func (q *request) tiny() bool {
	return q.bytes <= 8<<10 && q.verb.Takes("max-iter") && q.Pause == "" && !q.toFile && q.Options["checkpoint"] == nil && !slices.ContainsFunc(q.verb.Options(), q.readsFile)
}

// run completes a caller, and returns the last event.
func (q *request) run(c *job.Caller) *event {
	store, last := &held.Store{Inputs: q.Inputs}, &event{Kind: "end"}
	c.Abort, c.Spelling, c.Note = store.In(c.Abort), Spell, func(note string) { last.Notes = append(last.Notes, note) }
	last.fail(parallel.Guard(func() (err error) {
		defer q.share()()
		filled := q.verb.New()
		if err = option.Set(filled, q.Options); err == nil {
			last.Result, err = q.verb.Run(filled, c)
		}
		return err
	}))
	if _, fitted := last.Result.(*record.Result); fitted && store.Result != nil {
		last.Result = nil // the model has it
	}
	last.Object = store.Result
	return last
}
