// Package suspect looks at data that has been read for what is not data: totals, axes,
// identifiers and the codes for missing entries. Each finding is a sentence that names the option that removes it.
package suspect

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/label"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A Finding is of some indices of a mode.
type Finding struct {
	Mode    int
	Indices []int
	Why     string // follows their names
}

// Sentence words a finding about an array of some order, with the labels of that mode.
func (f Finding) Sentence(order int, l format.Labels) string {
	var shown, items []string
	for _, i := range f.Indices {
		item, name := strconv.Itoa(i), l.Name(i)
		if shown = append(shown, item); l.Names != nil {
			shown[len(shown)-1] = text.Quote([]byte(name))
		}
		if plainLabel().MatchString(name) && !slices.Contains(l.Names[:min(i, len(l.Names))], name) && !slices.Contains(l.Names[min(i+1, len(l.Names)):], name) {
			item = name
		} else if slices.Contains(l.Names, item) {
			item = label.IndexMark + item
		}
		items = append(items, item)
	}
	what := fmt.Sprintf("index %s of mode %d", strings.Join(shown, ", "), f.Mode)
	if order == 2 {
		what = []string{"row", "column"}[f.Mode] + map[bool]string{true: "s ", false: " "}[len(shown) > 1] + strings.Join(shown, ", ")
	}
	if order == 2 && l.Names == nil {
		what += " (from 0)"
	}
	return fmt.Sprintf("%s %s; remove %s if that is no data, with `tensorio.Drop(\"%d:%s\")`", what, f.Why, map[bool]string{true: "them", false: "it"}[len(shown) > 1], f.Mode, strings.Join(items, ","))
}

// plainLabel needs no quotes in a shell, nor in a list.
var plainLabel = text.Pattern(`^[\w.+/-]{1,40}$`)

var (
	summaryName = text.Pattern(`(?i)^((grand|row|col|column)[ _.]?)?(all|totals?|sums?|summe|gesamt|mean|average|subtotal|margin)$|^all all$| (total|subtotal)$`)
	// tallyName knows the rows that htseq-count and STAR add for the reads that no gene got.
	tallyName = text.Pattern(`^(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)$|^N_(unmapped|multimapping|noFeature|ambiguous)$`)
)

// mostNamed bounds the indices of one finding.
const mostNamed = 40

// Names finds the labels of a mode that say that they sum up others.
func Names(mode int, names []string) (found []Finding) {
	totals, tallies := Finding{mode, nil, "may sum up the others, by the name"}, Finding{mode, nil, "counted the reads that no gene got"}
	for i, name := range names {
		// A total comes first or last, or else closes a group.
		if atEnd := i == 0 || i >= len(names)-3; (atEnd || strings.HasSuffix(name, "otal") && strings.Contains(name, " ")) && summaryName().MatchString(name) {
			totals.Indices = append(totals.Indices, i)
		} else if (i < 5 || i >= len(names)-5) && tallyName().MatchString(name) {
			tallies.Indices = append(tallies.Indices, i)
		}
	}
	if n := len(totals.Indices); n > 0 && n < len(names) && n <= mostNamed {
		found = append(found, totals)
	}
	if len(tallies.Indices) > 1 {
		found = append(found, tallies)
	}
	return found
}

// Slices finds the totals in a tensor that is in memory and, in a dense matrix, the axes and identifiers.
// It passes over a first row, or column, of which said holds.
func Slices[T tensor.Float](x tensor.Tensor[T], said [2]bool) (found []Finding) {
	var heavy []int
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		heavy = byWeight(sparse.Values())
	}
	for mode := range x.Shape() {
		total := -1
		switch x := x.(type) {
		case *tensor.Dense[T]:
			total = denseTotal(x, mode)
			if len(x.Shape()) == 2 {
				found = append(found, linesOf(x, mode).strangers(mode, said[mode])...)
			}
		case *tensor.Sparse[T]:
			total = sparseTotal(x, mode, heavy)
		}
		if total >= 0 {
			found = slices.Insert(found, 0, Finding{mode, []int{total}, "is the sum of the others"})
		}
	}
	return found
}
