package main

import (
	"strings"
	"testing"
)

func TestOneProblemOfEachFamily(t *testing.T) {
	var misses strings.Builder
	if _, all, err := measure(t.Context(), 1200, 6, &misses); err != nil || all.right < 6 || all.clear < 3 {
		t.Errorf("%v, %v\n%s", all, err, &misses)
	}
}
