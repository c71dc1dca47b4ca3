package prepare

import (
	"fmt"
	"strconv"
	"strings"
)

// A step keeps what it learns in its exported fields, which are stored as JSON.
type step interface {
	// run prepares the data. It changes the step only while that is learning.
	run(d *data) error
	// check reports a step that cannot have learnt from data of some shape, and makes that the shape of its result.
	check(shape []int) error
	// rescales reports whether it changes the proportions of the entries along a mode.
	rescales(mode int) bool
}

// kinds lists the steps. make takes the numbers after the name, the first of which is a mode, and returns nil if they do not suit.
var kinds = []struct {
	name, usage string
	make        func(numbers []int) step
}{
	{"tfidf", "tfidf[:MODE]", newTFIDF},
	{"log1p", "log1p", newLog1p},
	{"total", "total:MODE", newTotal},
	{"std", "std:MODE", newStd},
	{"top", "top:MODE:N", newTop},
}

// parse returns a step that has yet to learn, for data of so many modes.
func parse(text string, order int) (step, error) {
	parts, valid := strings.Split(text, ":"), true
	numbers := make([]int, len(parts)-1)
	for i := range numbers {
		n, err := strconv.Atoi(parts[i+1])
		numbers[i], valid = n, valid && err == nil && n >= 0
	}
	var usages []string
	for _, kind := range kinds {
		if usages = append(usages, kind.usage); kind.name != parts[0] {
			continue
		}
		s := kind.make(numbers)
		if !valid || s == nil {
			return nil, fmt.Errorf("%.40q should be %s", text, kind.usage)
		} else if len(numbers) > 0 && numbers[0] >= order {
			return nil, fmt.Errorf("%s names mode %d, but what is fitted has modes 0 to %d", text, numbers[0], order-1)
		}
		return s, nil
	}
	return nil, fmt.Errorf("there is no step %.40q; there are %s", text, strings.Join(usages, ", "))
}
