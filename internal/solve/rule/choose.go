package rule

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// Choose returns the rule that the settings name for a problem, with its name. Otherwise it says what
// does not go together, and what would. It does not need the data to have been surveyed.
func Choose(spec *problem.Spec, s Settings) (r Rule, name string, err error) {
	list := demands(spec, s)
	takers := slices.DeleteFunc(all(), func(r Rule) bool { return !r.takes(union(list)) })
	named := func(name string) int {
		return slices.IndexFunc(takers, func(r Rule) bool { return slices.Contains(r.names, name) })
	}
	switch i := named(s.Method); {
	case i >= 0:
		return takers[i], s.Method, nil
	case len(takers) == 0:
		return r, "", conflict(list, s.Method)
	case s.Method == Auto:
		r = takers[max(0, named("hals"))]
		return r, r.names[0], nil
	}
	able := slices.DeleteFunc(Names(), func(name string) bool { return name != Auto && named(name) < 0 })
	least := obstacles(list, func(r Rule) bool { return slices.Contains(r.names, s.Method) })
	return r, "", fmt.Errorf("the method %s cannot take %s: use %s", s.Method, series(whats(list, least[0]), "or"), series(able, "or"))
}

// obstacles returns the least sets of traits without which one of some rules would take a problem.
func obstacles(list []demand, among func(Rule) bool) (least []traits) {
	for _, r := range all() {
		lacking, applies := r.lacks(union(list))
		if applies && among(r) && !slices.ContainsFunc(least, func(t traits) bool { return t&^lacking == 0 }) {
			least = append(slices.DeleteFunc(least, func(t traits) bool { return lacking&^t == 0 }), lacking)
		}
	}
	return least
}

// conflict is the error for a problem that no rule takes.
func conflict(list []demand, method string) error {
	var clashing traits
	var ways []string
	for _, set := range obstacles(list, func(Rule) bool { return true }) {
		clashing |= set
		if way := series(phrases(list, set, func(d demand) string { return d.instead }), "and"); !slices.Contains(ways, way) {
			ways = append(ways, way)
		}
	}
	advice := strings.Join(ways, ", or ")
	if method != Auto {
		advice += ", with the method auto"
	}
	return fmt.Errorf("no method takes %s together: use %s", series(whats(list, clashing), "and"), advice)
}

func whats(list []demand, set traits) []string {
	return phrases(list, set, func(d demand) string { return d.what })
}

func phrases(list []demand, set traits, of func(demand) string) (texts []string) {
	for _, d := range list {
		if d.trait&set != 0 && !slices.Contains(texts, of(d)) {
			texts = append(texts, of(d))
		}
	}
	return texts
}

// series writes "a, b or c".
func series(items []string, conjunction string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
	}
	return strings.Join(items, "")
}
