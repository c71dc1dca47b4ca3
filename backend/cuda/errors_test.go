//go:build cuda

package cuda

import (
	"strings"
	"testing"
)

func TestRefusalsOfTheDriverComeWithTheirOwnAdvice(t *testing.T) {
	fit := []string{"cp", synthesize(t, "4,5", 2), "-r", "2", "--max-iter", "1", "--backend", "cuda"}
	for fault, wanted := range map[string][]string{
		"init:102":    {"DEVICE_NOT_LICENSED", "licence"},
		"init:304":    {"OPERATING_SYSTEM", "container"},
		"init:802":    {"SYSTEM_NOT_READY", "nvidia-fabricmanager"},
		"init:803":    {"SYSTEM_DRIVER_MISMATCH", "kernel module"},
		"init:804":    {"COMPAT_NOT_SUPPORTED_ON_DEVICE", "cuda-compat"},
		"init:805":    {"MPS_CONNECTION_FAILED", "nvidia-cuda-mps-control"},
		"context:46":  {"DEVICE_UNAVAILABLE", "reserved"},
		"context:808": {"MPS_MAX_CLIENTS_REACHED", "fewer processes"},
		"compile:218": {"INVALID_PTX", "update NVIDIA's driver", `compiler says "error   : the test driver was told to refuse this module\nfatal   : assembly aborted"`},
		"compile:223": {"JIT_COMPILATION_DISABLED", "unset CUDA_DISABLE_PTX_JIT"},
	} {
		o := run(t, []string{"NTF_TESTDRIVER_FAULT=" + fault}, fit...)
		for _, words := range append(wanted, "--backend cpu") {
			if o.status != 1 || !strings.Contains(o.stderr, words) {
				t.Errorf("%s: status %d, and %q is not in: %s", fault, o.status, words, o.stderr)
			}
		}
	}
}
