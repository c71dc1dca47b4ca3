package main

import (
	"strings"
	"testing"
)

func TestOneProblemOfEachFamily(t *testing.T) {
	var misses strings.Builder
	if _, all, err := measure(t.Context(), 1200, 6, &misses); err != nil || all.right < 5 || all.clear < 3 || all.misleading > 0 {
		t.Errorf("%v, %v\n%s", all, err, &misses)
	}
}

func TestCountsInFewSamplesOfUnequalTotals(t *testing.T) {
	for _, seed := range []uint64{1214, 1220} {
		var misses strings.Builder
		if each, _, err := measure(t.Context(), seed, 1, &misses); err != nil || families[2].name != "mutations" || each[2].right != 1 {
			t.Errorf("%v\n%s", err, &misses)
		}
	}
}
