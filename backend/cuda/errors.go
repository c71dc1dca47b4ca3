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
	codeOutOfMemory      = 2
	codeNotInitialized   = 3
	codeStubLibrary      = 34
	codeUnavailable      = 46
	codeNoDevice         = 100
	codeInvalidDevice    = 101
	codeNotLicensed      = 102
	codeNoBinary         = 209
	codeECC              = 214
	codeInvalidPTX       = 218
	codeNVLink           = 220
	codeNoCompiler       = 221
	codeUnsupportedPTX   = 222
	codeCompilerDisabled = 223
	codeContained        = 226
	codeOperatingSystem  = 304
	codeTimeout          = 702
	codeNotPermitted     = 800
	codeNotSupported     = 801
	codeNotReady         = 802
	codeMismatchedDriver = 803
	codeNoForwardSupport = 804
	codeMPSConnection    = 805
	codeMPSCall          = 806
	codeMPSNotReady      = 807
	codeMPSClients       = 808
	codeMPSConnections   = 809
	codeMPSTerminated    = 810
	codeUnknown          = 999
)

const (
	orTheCPU    = ", or use `auto.Open(\"cpu\")`"
	lessMemory  = "free the card, or try `float32`, a lower rank or `auto.Open(\"cpu\")`"
	newerDriver = "update NVIDIA's driver" + orTheCPU
)

// wayOut says what a user can do about a result code.
func wayOut(code int) string {
	switch code {
	case codeOutOfMemory:
		return lessMemory
	case codeNoBinary, codeInvalidPTX, codeUnsupportedPTX, codeNotSupported: // the last is also the shim's, for a call that the driver lacks
		return newerDriver
	case codeNoCompiler:
		return "install the driver's PTX compiler, libnvidia-ptxjitcompiler" + orTheCPU
	case codeCompilerDisabled:
		return "unset CUDA_DISABLE_PTX_JIT" + orTheCPU
	case codeMismatchedDriver:
		return "the driver's library does not match its kernel module: reboot or reinstall it" + orTheCPU
	case codeNoForwardSupport:
		return "the libcuda that loaded is a forward-compatibility one, which this card does not support: take cuda-compat " +
			"(/usr/local/cuda/compat) off the library path or out of the container, reboot if the driver was just updated" + orTheCPU
	case codeNotReady:
		return "a service that the driver needs is not running: with NVSwitch, start nvidia-fabricmanager of the driver's version" + orTheCPU
	case codeMPSConnection, codeMPSCall, codeMPSNotReady, codeMPSTerminated:
		return "the Multi-Process Service is not serving this process: check CUDA_MPS_PIPE_DIRECTORY, restart or stop nvidia-cuda-mps-control" + orTheCPU
	case codeMPSClients, codeMPSConnections:
		return "the Multi-Process Service has no room for another client: run fewer processes on this card" + orTheCPU
	case codeUnavailable:
		return "the card is reserved: choose another with `auto.Open(\"cuda:N\")`" + orTheCPU
	case codeInvalidDevice:
		return "check CUDA_VISIBLE_DEVICES against `nvidia-smi -L`" + orTheCPU
	case codeNotLicensed:
		return "this virtual GPU has no licence: see `nvidia-smi -q`" + orTheCPU
	case codeOperatingSystem, codeNotPermitted:
		return "the system refused the driver: check that this user, container or sandbox may use the card" + orTheCPU
	case codeNotInitialized, codeUnknown: // the last is also the answer of a card whose compute mode is "prohibited"
		return "check the card's state and compute mode with nvidia-smi" + orTheCPU
	case codeECC:
		return "the card's memory is faulty: see `nvidia-smi -q -d ECC`" + orTheCPU
	case codeNVLink, codeContained:
		return "the card or its link may be faulty: look for Xid messages in the system's log" + orTheCPU
	case codeTimeout:
		return "the display's watchdog stopped a kernel: use a card with no display, or `auto.Open(\"cpu\")`"
	}
	return "run `ntf-gpu backends --check` and send us its report" + orTheCPU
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
