package bridge

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/ntf-gpu/ntf/internal/job"
	"github.com/ntf-gpu/ntf/internal/option"
)

var verbs = sync.OnceValue(job.Verbs)

// Keyword returns what Python calls an option or a flag.
func Keyword(name string) string {
	return cmp.Or(map[string]string{"input": "x", "file": "x", "lambda": "lambda_"}[name], strings.ReplaceAll(name, "-", "_"))
}

// Spell is the option.Spelling of Python.
func Spell(o option.Option, value string) string {
	_, notNumber := strconv.ParseFloat(value, 64)
	switch {
	case value == "":
		return "`" + Keyword(o.Name) + "`"
	case value == "true" || value == "false":
		value = strings.ToUpper(value[:1]) + value[1:]
	case value[0] == '{':
		value = "[" + strings.Trim(value, "{}") + "]"
	case notNumber != nil && value[0] != '"' && value[0] != '\'':
		value = strconv.Quote(value)
	}
	return "`" + Keyword(o.Name) + "=" + value + "`"
}

// Returns reports whether what a verb would write comes back to Python, unless a file is named. A drawing does not.
func Returns(v job.Verb) bool {
	return slices.ContainsFunc(v.Options(), func(o option.Option) bool {
		return o.Name == "output" && !strings.HasSuffix(o.Tag.Get("placeholder"), ".svg")
	})
}
