// Package words writes values the way that messages show them.
package words

import (
	"fmt"
	"strconv"
	"strings"
)

// Shape writes a shape as 5×201×61.
func Shape(shape []int) string {
	if len(shape) == 0 {
		return "scalar"
	}
	return Join(shape, "×")
}

// Join writes numbers with a separator between them.
func Join(numbers []int, separator string) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(numbers), "[]"), " ", separator)
}

// Count writes "1 sweep" or "2 sweeps".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// File quotes a file name as an argument for the shell of an operating system,
// which is named as in runtime.GOOS.
func File(name, goos string) string {
	if strings.HasPrefix(name, "-") {
		name = "./" + name
	}
	return Word(name, goos)
}

// Word quotes any text as one argument.
func Word(name, goos string) string {
	plain := "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:,="
	if goos == "windows" {
		plain += `\`
	}
	switch {
	case name != "" && strings.Trim(name, plain) == "":
		return name
	case goos == "windows":
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
}
