package validate

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/show/words"
)

// mostNamed outliers are described one by one.
const mostNamed = 8

func (s *study[T]) advice(r *Result, outliers []standing) (sentences []string) {
	if r.Halves == nil {
		return []string{fmt.Sprintf("With %s there are too few to split in halves, or to tell an outlier from the rest: at rank %d that takes %d. "+
			"Measure more, or check that several starts agree, with `Options.Starts = 10`.", words.Count(len(s.kept), "sample"), s.model.Rank(), s.leastSamples())}
	}
	return append(s.onOutliers(outliers), s.onHalves(r))
}

func (s *study[T]) onOutliers(outliers []standing) (sentences []string) {
	if len(outliers) == 0 {
		return []string{"No sample is an outlier."}
	}
	for _, each := range outliers[:min(len(outliers), mostNamed)] {
		var reasons []string
		if each.misfits() {
			reasons = append(reasons, fmt.Sprintf("its residual is %.1f times what is usual at its size", each.residual.times))
		}
		if each.extreme() {
			reasons = append(reasons, fmt.Sprintf("its scores have %.0f times the usual leverage", each.leverage.times))
		}
		sentences = append(sentences, fmt.Sprintf("Sample %s is an outlier: %s.", s.name(each.index), strings.Join(reasons, ", and ")))
	}
	if more := len(outliers) - mostNamed; more > 0 {
		sentences = append(sentences, fmt.Sprintf("There are %d more. So many may be a group that needs a component of its own, or noise that needs another `Options.Loss`.", more))
	}
	var items []string
	for i, excluded := range s.excluded[s.Mode] {
		if excluded || slices.ContainsFunc(outliers, func(each standing) bool { return each.index == i }) {
			items = append(items, s.item(i))
		}
	}
	return append(sentences, fmt.Sprintf("Look at the data, then fit again with `Options.Exclude = \"%d:%s\"` and validate that model.", s.Mode, strings.Join(items, ",")))
}

func (s *study[T]) onHalves(r *Result) string {
	var weak []string
	for _, j := range r.Disputed {
		reason := ""
		if r.Halves[j] >= agreeing {
			reason = ", but nearly as much like another component"
		}
		weak = append(weak, fmt.Sprintf("%d (%.3f%s)", j, r.Halves[j], reason))
	}
	switch {
	case s.onlyScores():
		return "The fit was given every column of the other modes, so the halves cannot differ, and say nothing of the rank."
	case weak == nil:
		return fmt.Sprintf("The halves agree on every component, so the data supports a rank of at least %d.", len(r.Halves))
	}
	remedy := "Try a lower rank, or more samples."
	if len(r.Outliers) > 0 {
		remedy = "The outliers may be the cause; if not, try a lower rank."
	}
	return fmt.Sprintf("The halves disagree on %d of %d components: %s. %s", len(weak), len(r.Halves), strings.Join(weak, ", "), remedy)
}

// onlyScores reports whether the samples' factor is all that was fitted.
func (s *study[T]) onlyScores() bool {
	for n := range s.model.Factors {
		if n != s.Mode && s.given(n) < s.model.Rank() {
			return false
		}
	}
	return true
}

// name is what a sentence calls a sample.
func (s *study[T]) name(i int) string {
	if s.Labels == nil {
		return strconv.Itoa(i)
	}
	return fmt.Sprintf("%.40q (index %d)", s.Labels[i], i)
}

// isPlain reports whether a label means nothing to a shell, nor in a list.
func isPlain(label string) bool {
	return label != "" && !strings.ContainsFunc(label, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune("_.+/-", r)
	})
}

// item is what a list of slices calls a sample: its label, if that is plain and its own, and else its index.
func (s *study[T]) item(i int) string {
	if s.Labels == nil {
		return strconv.Itoa(i)
	} else if own := s.Labels[i]; isPlain(own) && slices.Index(s.Labels, own) == i && !slices.Contains(s.Labels[i+1:], own) {
		return own
	}
	return label.IndexMark + strconv.Itoa(i)
}
