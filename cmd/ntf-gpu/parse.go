package main

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/option"
)

// parse fills in the command that the arguments name, which is one of those offered.
func (a *app) parse(offered []verb, args []string) (any, error) {
	if len(offered) == 1 && a.parseBriefly(offered[0], args) {
		return offered[0].command, nil
	}
	var c commonFlags
	parsed, err := a.parser(&c, offered, kong.Exit(func(int) { a.finish(nil) })).Parse(args) // it exits after --help or --version
	if err != nil {
		a.mode(slices.Contains(args, "--json"), false)
		verb := ""
		if e, ok := errors.AsType[*kong.ParseError](err); ok && e.Context != nil && e.Context.Selected() != nil {
			verb = " " + e.Context.Selected().Name
		}
		return nil, job.Wrong("%s\nSee %s%s --help.", strings.TrimSpace(err.Error()), program, verb)
	}
	a.mode(c.JSON, c.Quiet)
	return parsed.Selected().Target.Addr().Interface(), nil
}

// parseBriefly tries a parser that has no help, and only the flags that can matter. Setting up the whole one takes
// longer than a small fit does, and is needed only to explain something.
func (a *app) parseBriefly(v verb, args []string) bool {
	var fields []reflect.StructField
	var targets []reflect.Value
	for o, target := range option.Values(v.command) {
		named := func(arg string) bool { return strings.HasPrefix(arg, "--"+o.Name) }
		switch given := o.Arg || o.Required || o.Short != "" || slices.ContainsFunc(args, named); {
		case !given && o.Type.Kind() == reflect.String: // whose default needs no parser
			target.SetString(o.Default)
		case given || o.Default != "":
			tag := strings.Replace(string(o.Tag), o.Tag.Get("help"), "", 1)
			fields, targets = append(fields, reflect.StructField{Name: o.Field, Type: o.Type, Tag: reflect.StructTag(tag)}), append(targets, target)
		}
	}
	var c outputFlags
	brief := reflect.New(reflect.StructOf(fields))
	if _, err := a.parser(&c, []verb{{v.name, brief.Interface(), ""}}, kong.NoDefaultHelp()).Parse(args); err != nil {
		return false
	}
	for i, target := range targets {
		target.Set(brief.Elem().Field(i))
	}
	a.mode(c.JSON, c.Quiet)
	return true
}

func (a *app) parser(flags any, offered []verb, more kong.Option) *kong.Kong {
	options := []kong.Option{
		kong.Writers(a.stdout, a.stderr), kong.Name(program), kong.Description(description), more,
		kong.WithHyphenPrefixedParameters(true), // so that -r -1 is a wrong number, not an unknown flag
		kong.KindMapper(reflect.String, kong.MapperFunc(decodeString)),
		kong.Vars{"version": program + " " + buildVersion() + " (" + platform() + ")"},
		kong.Vars(option.Vars()),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 100}),
	}
	for _, v := range offered {
		options = append(options, kong.DynamicCommand(v.name, v.help, "", v.command))
	}
	return kong.Must(flags, options...)
}

type outputFlags struct {
	JSON  bool `help:"Print the result as one JSON object."`
	Quiet bool `short:"q" help:"Print only errors, and the object of --json."`
}

type commonFlags struct {
	outputFlags
	Version kong.VersionFlag `help:"Print the version."`
}

// decodeString keeps the bytes of a file name that is not UTF-8, which the
// parser would replace.
func decodeString(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("string")
	if err == nil {
		target.SetString(fmt.Sprint(token.Value))
	}
	return err
}
