//go:build cuda

package cuda

import (
	"fmt"
	"reflect"

	"github.com/ntf-gpu/ntf/backend/cuda/internal/shim"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

// Result codes of the driver. Package cu lacks the newer ones.
const (
	codeOutOfMemory       = 2
	codeStubLibrary       = 34
	codeUnavailable       = 46
	codeNoDevice          = 100
	codeECC               = 214
	codeInvalidPTX        = 218
	codeNoCompiler        = 221
	codeUnsupportedPTX    = 222
	codeCompilerDisabled  = 223
	codeTimeout           = 702
	codeMismatchedModule  = 803
	codeMismatchedLibrary = 804
	codeUnknown           = 999
)

const (
	lessMemory  = "free the card, or try `float32`, a lower rank or `auto.Open(\"cpu\")`"
	newerDriver = "update NVIDIA's driver, or use `auto.Open(\"cpu\")`"
)

// wayOut says what a user can do about a result code.
func wayOut(code int) string {
	switch code {
	case codeOutOfMemory:
		return lessMemory
	case codeInvalidPTX, codeUnsupportedPTX:
		return newerDriver
	case codeNoCompiler, codeCompilerDisabled:
		return "install the driver's libnvidia-ptxjitcompiler and unset CUDA_DISABLE_PTX_JIT, or use `auto.Open(\"cpu\")`"
	case codeMismatchedModule, codeMismatchedLibrary:
		return "the driver's library does not match its kernel module: reboot or reinstall it, or use `auto.Open(\"cpu\")`"
	case codeUnavailable:
		return "the card is reserved: choose another with `auto.Open(\"cuda:N\")`, or use `auto.Open(\"cpu\")`"
	case codeUnknown: // also the answer of a card whose compute mode is "prohibited"
		return "check the card's state and compute mode with nvidia-smi, or use `auto.Open(\"cpu\")`"
	case codeECC:
		return "the card's memory is faulty: see `nvidia-smi -q -d ECC`, or use `auto.Open(\"cpu\")`"
	case codeTimeout:
		return "the display's watchdog stopped a kernel: use a card with no display, or `auto.Open(\"cpu\")`"
	}
	return "run `ntf-gpu backends --check` and send us its report, or use `auto.Open(\"cpu\")`"
}

// failure describes a result code. The action reads on from "failed to".
func failure(action string, code int) error {
	return fmt.Errorf("%w to %s (%s); %s", ErrFailed, action, shim.ErrorName(code), wayOut(code))
}

func noRoom(need, have float64) error {
	return fmt.Errorf("%w to find room (out of memory): the fit needs at least %s, and %s is available; %s",
		ErrFailed, hostmem.Format(need), hostmem.Format(have), lessMemory)
}

// explain does the same for an error of package cu, and passes nil through.
func explain(action string, err error) error {
	if err == nil {
		return nil
	}
	if code := resultCode(err); code != 0 {
		return failure(action, code)
	}
	return fmt.Errorf("%w to %s: %w", ErrFailed, action, err)
}

// resultCode returns the number behind cu's unexported error type, or 0.
func resultCode(err error) int {
	if v := reflect.ValueOf(err); v.CanInt() {
		return int(v.Int())
	}
	return 0
}
