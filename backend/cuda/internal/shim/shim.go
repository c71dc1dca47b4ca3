//go:build cuda

package shim

/*
#cgo CFLAGS: -Wall -Wextra -Wno-unused-parameter
#cgo LDFLAGS: -L${SRCDIR}
#cgo linux LDFLAGS: -ldl
#include <cuda.h>
const char *ntf_load_driver(CUresult *result);
*/
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	"unsafe"
)

// Load opens the driver's library and returns the result of its cuInit. The
// error is the dynamic loader's. Call it once.
func Load() (code int, err error) {
	// The loader's message belongs to the thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var result C.CUresult
	if complaint := C.ntf_load_driver(&result); complaint != nil {
		return 0, errors.New(C.GoString(complaint))
	}
	return int(result), nil
}

// ErrorName returns the driver's name for a result code.
func ErrorName(code int) string {
	var name *C.char
	if C.cuGetErrorName(C.CUresult(code), &name) != C.CUDA_SUCCESS { //nolint:gocritic // it misreads the pointer check that cgo inserts
		return fmt.Sprintf("CUDA error %d", code)
	}
	return C.GoString(name)
}

// AllocatePinned returns host memory from which a card can copy while the host goes on,
// or else a result code. Package cu has no such call.
func AllocatePinned(bytes int) (at unsafe.Pointer, code int) {
	code = int(C.cuMemHostAlloc(&at, C.size_t(bytes), 0)) //nolint:gocritic // as above
	return at, code
}

// FreePinned returns a result code.
func FreePinned(at unsafe.Pointer) int { return int(C.cuMemFreeHost(at)) }
