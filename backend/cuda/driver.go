//go:build cuda

package cuda

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cuda/internal/shim"
)

const (
	// CUDA 11.0 brought cuDevicePrimaryCtxRelease_v2, the newest call made here.
	oldestDriver = 11000
	// The PTX is for sm_60.
	oldestCapability = 6
)

var errNoCard = fmt.Errorf("%w: NVIDIA's driver finds no card; check nvidia-smi and CUDA_VISIBLE_DEVICES, or use `auto.Open(\"cpu\")`", ErrAbsent)

// countCards starts the driver, which a process can do only once.
var countCards = sync.OnceValues(func() (int, error) {
	code, err := shim.Load()
	if code == codeStubLibrary {
		err = errors.New("libcuda.so.1 is the toolkit's stub")
	}
	switch {
	case err != nil:
		return 0, fmt.Errorf("%w: NVIDIA's driver did not load (%w); install it, or use `auto.Open(\"cpu\")`", ErrAbsent, err)
	case code == codeNoDevice:
		return 0, errNoCard
	case code != 0:
		return 0, failure("start its driver", code)
	}
	if v := cu.Version(); v < oldestDriver {
		return 0, fmt.Errorf("%w to start: its driver is for CUDA %d.%d, and 11.0 or later is needed; %s",
			ErrFailed, v/1000, v%1000/10, newerDriver)
	}
	n, err := cu.NumDevices()
	if err == nil && n == 0 {
		return 0, errNoCard
	}
	return n, explain("list its cards", err)
})

// card is what can be known of a GPU without a context on it.
type card struct {
	handle          cu.Device
	info            backend.Info
	multiprocessors int
	share           float64 // the most bytes of it that a job plans for, unless it is 0
}

func findCard(n int) (card, error) {
	c := card{info: backend.Info{Name: "cuda", Kernels: "ptx"}}
	count, err := countCards()
	if err != nil {
		return c, err
	}
	if n < 0 || n >= count {
		return c, fmt.Errorf("%w number %d: the driver finds %d, numbered from 0; `ntf-gpu backends` lists them", ErrAbsent, n, count)
	}
	if c.handle, err = cu.GetDevice(n); err != nil {
		return c, explain("describe itself", err)
	}
	name, errName := c.handle.Name()
	major, errMajor := c.handle.Attribute(cu.ComputeCapabilityMajor)
	c.multiprocessors, err = c.handle.Attribute(cu.MultiprocessorCount)
	c.info.Device = name
	if err = cmp.Or(errName, errMajor, err); err != nil {
		return c, explain("describe itself", err)
	}
	if major < oldestCapability {
		return c, fmt.Errorf("%w to start: %s has compute capability %d.x, and %d.0 or later is needed; use `auto.Open(\"cpu\")`",
			ErrFailed, name, major, oldestCapability)
	}
	return c, nil
}

func cards() ([]Card, error) {
	count, err := countCards()
	if err != nil {
		return nil, err
	}
	list := make([]Card, count)
	for n := range list {
		c, err := findCard(n)
		list[n] = Card{Info: c.info, Err: err, Multiprocessors: c.multiprocessors}
		if id, unknown := c.handle.UUID(); err == nil && unknown == nil {
			list[n].UUID = id.String()
		}
	}
	return list, nil
}
