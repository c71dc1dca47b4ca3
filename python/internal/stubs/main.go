// Command stubs prints the Python package's module _verbs: a typed and documented function for each verb of package job.
package main

import (
	"encoding"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/python/internal/bridge"
)

const preamble = `# Generated from the options of the Go library by python/internal/stubs. Do not edit.
from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, cast

from ._call import Result, Signature, call
from ._inputs import Data, Path, Start
from ._model import Model
from ._progress import Step

`

// A parameter is one of a Python function.
type parameter struct {
	name, annotation, fallback, help string // a required one has no fallback
	positional                       bool
}

// own are those that Python adds to a verb that has a certain option.
var own = []struct {
	beside string
	parameter
}{
	{"var", parameter{name: "layer", annotation: "str", help: "The layer of an AnnData object to take in place of its X."}},
	{"max-iter", parameter{name: "progress", annotation: "bool", help: "Whether to show a bar (default: in a terminal or a notebook, once a fit takes a while)."}},
	{"max-iter", parameter{name: "callback", annotation: "Callable[[Step], object]", help: "Called with the start and after each sweep. If it returns True, the fit stops there."}},
}

func main() {
	var names []string
	var b strings.Builder
	for _, v := range job.Verbs() {
		names = append(names, strconv.Quote(v.Name))
		function(&b, v)
	}
	fmt.Fprintf(os.Stdout, "%s__all__ = [%s]\n%s", preamble, strings.Join(names, ", "), b.String())
}

func function(b *strings.Builder, v job.Verb) {
	var heads, docs, flags, holds, defaults []string
	all := parameters(v)
	for i, p := range all {
		if !p.positional && (i == 0 || all[i-1].positional) {
			heads = append(heads, "*")
		}
		heads = append(heads, strings.TrimSuffix(p.name+": "+p.annotation+" = "+p.fallback, " = "))
		if p.fallback != "" && p.fallback != "None" {
			defaults = append(defaults, fmt.Sprintf("%q: %s", p.name, p.fallback))
		}
		docs = append(docs, p.name+"\n"+wrap(p.help, "        "))
	}
	for _, o := range v.Options() {
		if flags = append(flags, fmt.Sprintf("%q: %q", bridge.Keyword(o.Name), o.Name)); o.Holds != "" {
			holds = append(holds, fmt.Sprintf("%q: %q", bridge.Keyword(o.Name), o.Holds))
		}
	}
	result, body := "Any", "call(_"+v.Name+", locals())"
	if v.Result == reflect.TypeFor[record.Result]() {
		result = "Model"
	} else if !slices.ContainsFunc(v.Options(), func(o option.Option) bool { return o.Name == "output" && o.Required }) {
		result = "Result"
	}
	if result != "Any" {
		body = "cast(" + result + ", " + body + ")"
	}
	fmt.Fprintf(b, "\n\n_%s = Signature(%[1]q, {%s}, {%s}, {%s})\n", v.Name, strings.Join(flags, ", "), strings.Join(holds, ", "), strings.Join(defaults, ", "))
	fmt.Fprintf(b, "\n\ndef %s(\n    %s,\n) -> %s:\n", v.Name, strings.Join(heads, ",\n    "), result)
	fmt.Fprintf(b, "    r\"\"\"%s\n\n    Parameters\n    ----------\n    %s\n    \"\"\"\n    return %s\n", v.Summary, strings.Join(docs, "\n    "), body)
}

// parameters puts the arguments first, and then the flags that are required.
func parameters(v job.Verb) []parameter {
	var groups [3][]parameter
	for _, o := range v.Options() {
		p := parameter{name: bridge.Keyword(o.Name), annotation: annotation(o), help: inPython(option.Expand(o.Tag.Get("help")))}
		required := o.Required && o.Name != "output"
		switch {
		case o.Name == "more": // a list of paths stands for them
			continue
		case o.Name == "precision":
			p.help, o.Default = "32 or 64 bits (default: 32 for an array of float32, and else 64).", ""
		case o.Name == "output" && o.Required:
			p.help += " Without it, that is returned."
		case o.Holds != "":
			p.help += map[string]string{"data": " It may be an array in memory.", "model": " It may be a Model, or a list of factors.", "parts": " Give {MODE: FILE}, or with a weight {MODE: (FILE, V)}; FILE may be an array in memory."}[o.Holds]
		}
		if !required {
			p.annotation, p.fallback = optional(p.annotation, o)
		}
		group := 2
		if o.Arg {
			group = 0
		} else if required {
			group = 1
		}
		p.positional = group < 2
		groups[group] = append(groups[group], p)
	}
	for _, extra := range own {
		if v.Takes(extra.beside) && (extra.name != "callback" || v.Name != "rank") {
			extra.annotation, extra.fallback = extra.annotation+" | None", "None"
			groups[2] = append(groups[2], extra.parameter)
		}
	}
	return slices.Concat(groups[:]...)
}

func optional(annotation string, o option.Option) (_, fallback string) {
	if _, err := strconv.ParseFloat(o.Default, 64); err == nil {
		return annotation, o.Default
	} else if o.Default != "" {
		return annotation, strconv.Quote(o.Default)
	} else if o.Type.Kind() == reflect.Bool {
		return annotation, "False"
	}
	return annotation + " | None", "None"
}

func annotation(o option.Option) string {
	placeholder := o.Tag.Get("placeholder")
	switch {
	case o.Holds == "parts":
		return "str | Sequence[Any] | Mapping[int, Any]"
	case placeholder == "LO:HI" || placeholder == "MODE[:V]":
		return "int | str | Sequence[float | None]"
	case o.Holds != "":
		return map[string]string{"data": "Data", "model": "Start"}[o.Holds]
	case o.Name == "output" || placeholder == "FILE" || placeholder == "MODEL":
		return "Path"
	case placeholder == "yes|no":
		return "bool"
	case strings.HasPrefix(placeholder, "MODE:"):
		return "str | Sequence[str] | Mapping[int, object]"
	case strings.HasSuffix(placeholder, "…") || reflect.PointerTo(o.Type).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return "int | str | Iterable[int]"
	}
	return typeName(o.Type)
}

func typeName(t reflect.Type) string {
	switch {
	case t == reflect.TypeFor[time.Duration]():
		return "float | str | timedelta"
	case t == reflect.TypeFor[option.Codes]():
		return "float | Sequence[float]"
	case t == reflect.TypeFor[[]option.Penalty]():
		return "float | str | Sequence[float | str | None]"
	case t == reflect.TypeOf(job.Tucker{}.Rank):
		return "int | str | Sequence[int | None]"
	case t.Kind() == reflect.Pointer:
		return typeName(t.Elem())
	case t.Kind() == reflect.Slice:
		return fmt.Sprintf("%s | Sequence[%[1]s | None]", typeName(t.Elem()))
	}
	if name, ok := map[reflect.Kind]string{reflect.String: "str", reflect.Bool: "bool", reflect.Float64: "float"}[t.Kind()]; ok {
		return name
	}
	return "int"
}

var flag = regexp.MustCompile(`--[a-z][a-z0-9-]*`)

// inPython rewords the help of a flag.
func inPython(help string) string {
	help = strings.NewReplacer("with commas", "in a list", " FILE.", ".", "; see the backends command", "", "flags", "options").Replace(help)
	return flag.ReplaceAllStringFunc(help, func(name string) string { return "`" + bridge.Keyword(name[2:]) + "`" })
}

func wrap(text, indent string) string {
	const width = 100
	lines := []string{indent}
	for word := range strings.FieldsSeq(text) {
		if len(lines[len(lines)-1])+len(word) > width {
			lines = append(lines, indent)
		}
		lines[len(lines)-1] += word + " "
	}
	return strings.TrimRight(strings.ReplaceAll(strings.Join(lines, "\n"), " \n", "\n"), " ")
}
