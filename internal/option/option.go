// Package option describes each option once, as a field of a struct. The command's flags, Python's keywords, the options in a
// model file, the facts of a checkpoint and the wording of errors all follow from the field's type and tags:
//
//	name, short, placeholder, group, help, default, enum    how a user meets it; kong reads these
//	holds   data or model, for the name of a file in whose place a front end may put what it has in memory;
//	        parts, for a list whose items hold such names
//	apply   - if the front end has to read it, and set the field itself
//	json    its key in a model file, or - to leave it out
//	go      what the library calls it. Options.X is a field of a solver's options, which [Apply] sets
//	only    the models that take it, if not all
//	fact    for a field of Options: its name in a checkpoint, if that is not its own. With - it may change
//	        when a fit resumes; with ",starts" it may do so unless there are several starts
package option

import (
	"cmp"
	"iter"
	"reflect"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// An Option is one field's description.
type Option struct {
	Field       string // as in MaxIter
	Name, Short string // as in max-iter and r
	Default     string
	Holds       string
	Key         string   // in a model file, or empty
	Go          []string // several, if it is a list with a value for each
	Only        []string

	// Fact is its name in a checkpoint, or empty. OfStarts says that it is one only among several starts.
	Fact     string
	OfStarts bool

	Arg, Required bool // it is given by position; it cannot be left out
	Type          reflect.Type
	Tag           reflect.StructTag

	index []int
}

var described sync.Map // by type

// Of describes the fields of a struct, and of those that it embeds, of which none may hide another. Callers share the result.
func Of(t reflect.Type) (options []Option) {
	if known, ok := described.Load(t); ok {
		return known.([]Option)
	}
	for field := range t.Fields() {
		if _, isOption := field.Tag.Lookup("help"); isOption {
			options = append(options, describe(field))
		} else if field.Anonymous && field.Type.Kind() == reflect.Struct {
			options = append(options, within(field)...)
		}
	}
	described.Store(t, options)
	return options
}

// within returns the options of an embedded struct, as the one around it has them.
func within(field reflect.StructField) []Option {
	options := slices.Clone(Of(field.Type))
	for i, o := range options {
		options[i].index = slices.Concat(field.Index, o.index)
	}
	return options
}

func describe(field reflect.StructField) Option {
	tag := field.Tag.Get
	o := Option{
		Field: field.Name, Name: cmp.Or(tag("name"), dashed(field.Name)), Short: tag("short"), Default: tag("default"), Holds: tag("holds"),
		Go: strings.Split(tag("go"), ","), Only: strings.Fields(tag("only")), index: field.Index, Type: field.Type, Tag: field.Tag,
	}
	has := func(key string) bool { _, ok := field.Tag.Lookup(key); return ok }
	o.Arg, o.Required = has("arg"), has("required") || has("arg") && !has("optional")
	if key, _, _ := strings.Cut(tag("json"), ","); key != "-" {
		o.Key = key
	}
	if fact, when, _ := strings.Cut(tag("fact"), ","); fact != "-" && strings.HasPrefix(o.Go[0], solverPrefix) {
		o.Fact, o.OfStarts = cmp.Or(fact, o.Name), when == "starts"
	}
	return o
}

// dashed turns MaxIter into max-iter.
func dashed(name string) string {
	var b strings.Builder
	for i, r := range name {
		if i > 0 && unicode.IsUpper(r) {
			b.WriteByte('-')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	return b.String()
}

// Values yields each option of the struct that request points to, with its value there.
func Values(request any) iter.Seq2[Option, reflect.Value] {
	return func(yield func(Option, reflect.Value) bool) {
		v := reflect.ValueOf(request).Elem()
		for _, o := range Of(v.Type()) {
			if !yield(o, v.FieldByIndex(o.index)) {
				return
			}
		}
	}
}

const solverPrefix = "Options."

// Fields returns those that stand for it in the solver's options that target points to.
func (o Option) Fields(target any) (fields []reflect.Value) {
	for _, name := range o.Go {
		if name, ok := strings.CutPrefix(name, solverPrefix); ok {
			if field := reflect.ValueOf(target).Elem().FieldByName(name); field.IsValid() {
				fields = append(fields, field)
			}
		}
	}
	return fields
}

// Apply copies the options of a request into those of a solver. Both are pointers to structs.
func Apply(target, request any) {
	for o, v := range Values(request) {
		fields := o.Fields(target)
		if o.Tag.Get("apply") == "-" {
			continue
		} else if len(fields) == 1 {
			assign(fields[0], v)
		}
		for i := 0; len(fields) > 1 && i < min(len(fields), v.Len()); i++ {
			assign(fields[i], v.Index(i))
		}
	}
}

func assign(dst, src reflect.Value) {
	if src.CanConvert(dst.Type()) {
		dst.Set(src.Convert(dst.Type()))
	} else if src.Len() > 0 { // a list of names
		dst.Set(reflect.MakeSlice(dst.Type(), src.Len(), src.Len()))
		for i := range src.Len() {
			assign(dst.Index(i), src.Index(i))
		}
	}
}
