package job

import (
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// commandOf returns the one that fitted a model, or nothing if that is not known. Whatever
// the file holds, each part of it is one argument of that command.
func commandOf(d record.Description, u *tensorio.Unfolding) string {
	o, r := d.Options, d.Result
	if r == nil || o.Input == "" || d.Unknown != nil || !slices.Contains(kinds, r.Kind) {
		return ""
	}
	parts := []string{Program, r.Kind, words.File(o.Input, runtime.GOOS)}
	for _, path := range o.More {
		parts = append(parts, words.File(path, runtime.GOOS))
	}
	if r.Processes > 0 {
		parts[0] = fmt.Sprintf("mpirun -n %d %s-mpi", r.Processes, Program)
	}
	if r.Kind != "rank1" {
		parts = append(parts, "-r", strings.ReplaceAll(words.Shape(r.Rank), "×", ","))
	}
	// What the clock or a signal ended, or a checkpoint carried further, is repeated by its count of sweeps.
	if r.Status == core.MaxTime || r.Status == core.Interrupted || r.Status == core.MaxIter && (o.MaxIter == nil || r.Iterations != *o.MaxIter) {
		o.MaxIter, o.MaxTime, o.Consensus = &r.Iterations, 0, o.Consensus && r.Stability != nil
		if !o.Consensus {
			o.Starts = 1 + max(0, slices.IndexFunc(r.Starts, func(s record.Start) bool { return s.Objective == r.Objective }))
		}
	}
	var flags []string
	if o.Input, o.More = "", nil; u != nil {
		flags = append(flags, fmt.Sprint("--unfold ", u.Mode))
	}
	for each, v := range option.Values(&o) {
		switch {
		case v.IsZero() || argument(v) == each.Default:
		case v.Kind() == reflect.Bool:
			flags = append(flags, "--"+each.Name)
		case each.Tag.Get("sep") == "none": // its items' commas are their own
			for _, item := range v.Seq2() {
				flags = append(flags, "--"+each.Name+" "+words.Word(item.String(), runtime.GOOS))
			}
		default:
			flags = append(flags, "--"+each.Name+" "+words.Word(argument(v), runtime.GOOS))
		}
	}
	slices.Sort(flags)
	return strings.Join(append(parts, flags...), " ")
}

// argument writes a flag's value.
func argument(v reflect.Value) string {
	if v.Kind() != reflect.Slice {
		return fmt.Sprint(reflect.Indirect(v))
	}
	var items []string
	for _, item := range v.Seq2() {
		items = append(items, strings.ReplaceAll(argument(item), ",", `\,`))
	}
	return strings.Join(items, ",")
}
