package text

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

var digitRuns = Pattern(`\d+`)

// NaturalOrder sorts names in place, with 2.png before 10.png, and returns them.
func NaturalOrder(names []string) []string {
	keys := map[string]string{}
	for _, name := range names {
		keys[name] = digitRuns().ReplaceAllStringFunc(strings.ToLower(name), func(digits string) string {
			digits = strings.TrimLeft(digits, "0")
			return fmt.Sprintf("%03d%s", len(digits), digits)
		})
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(keys[a], keys[b]) })
	return names
}
