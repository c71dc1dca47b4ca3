// Package brand names the processor, when it is asked to. The libraries for that ask the processor
// everything as a program starts, and in a virtual machine each question is slow.
package brand

import (
	"cmp"
	"runtime"
	"strings"
	"sync"
)

// Name returns the processor's own, or else its architecture's.
var Name = sync.OnceValue(func() string { return cmp.Or(strings.Trim(name(), " \x00"), runtime.GOARCH) })
