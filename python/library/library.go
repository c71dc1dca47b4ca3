//go:build cgo

// Command library is the shared library that the Python package loads: package bridge, for C.
// Python numbers the jobs, so that it can end one even if a signal came between the call and its result.
package main

/*
#include <stdint.h>
#include <stdlib.h>
static inline void *at(uintptr_t address) { return (void *)address; }
*/
import "C"

import (
	"runtime"
	"sync"
	"unsafe"

	"github.com/ntf-gpu/ntf/python/internal/bridge"
)

// version is set through the linker.
var version = "devel"

type call struct {
	*bridge.Job
	text *C.char // of the last event
}

var calls sync.Map // by number

func memory(address uintptr, length int) []byte {
	return unsafe.Slice((*byte)(C.at(C.uintptr_t(address))), length)
}

func find(number C.int64_t) *call {
	c, _ := calls.Load(number)
	return c.(*call)
}

// ntfStart returns the job's first event.
//
//export ntfStart
func ntfStart(number C.int64_t, request *C.char) *C.char {
	calls.Store(number, &call{Job: bridge.Start([]byte(C.GoString(request)), memory, version)})
	return ntfNext(number, 0)
}

// ntfNext returns an event, whose text lasts until the next.
//
//export ntfNext
func ntfNext(number C.int64_t, stop C.int) *C.char {
	c := find(number)
	C.free(unsafe.Pointer(c.text))
	c.text = C.CString(string(c.Next(stop != 0)))
	return c.text
}

//export ntfCopy
func ntfCopy(number C.int64_t, block C.uintptr_t) { find(number).Copy(uintptr(block), memory) }

//export ntfEnd
func ntfEnd(number C.int64_t) {
	if c, begun := calls.LoadAndDelete(number); begun {
		c.(*call).End()
		C.free(unsafe.Pointer(c.(*call).text))
	}
}

// ballast is never touched, and so takes no memory. It has the collector run a third as often during a loop of small fits.
var ballast = make([]byte, 6<<20)

func main() { runtime.KeepAlive(ballast) }
