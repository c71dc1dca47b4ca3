package option

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// The library's errors, warnings and notes name an option as Go code between backquotes:
//
//	`Options.MaxIter`    `Table.Header = true`    `tensorio.Unlisted("zero")`    `float64`
//
// Package job may use its own field's name instead. Text between double quotes is the user's own, and is passed over.
var mention = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|` + "`(?:(float)(32|64)|([A-Za-z][\\w.]*)(?: = ([^`]+)|\\(([^`]+)\\))?)`")
})

// Mention returns how the library names it.
func (o Option) Mention() string { return "`" + cmp.Or(o.Go[0], o.Field) + "`" }

// A Spelling writes an option in a caller's own terms. The value is a Go literal, or is empty.
type Spelling func(o Option, value string) string

// Reword respells what a message says of some options.
func Reword(message string, options []Option, spell Spelling) string {
	return mention().ReplaceAllStringFunc(message, func(text string) string {
		parts := mention().FindStringSubmatch(text)
		name, value := cmp.Or(parts[1], parts[3]), cmp.Or(parts[2], parts[4], parts[5])
		if i := slices.IndexFunc(options, func(o Option) bool { return name == o.Field || slices.Contains(o.Go, name) }); i >= 0 && name != "" {
			return spell(options[i], value)
		}
		return text
	})
}

// Flag is the Spelling of the command line.
func Flag(o Option, value string) string {
	flag := "--" + o.Name
	if o.Short != "" {
		flag = "-" + o.Short
	}
	value = cmp.Or(map[string]string{"true": "yes", "false": "no"}[value], strings.Trim(strings.ReplaceAll(value, `", "`, ","), `{"'}`))
	return strings.TrimSpace(flag + " " + value)
}
