//go:build cuda

package cuda

import (
	"fmt"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/backend/cuda/internal/shim"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

// A bus carries slabs from pinned memory to two landings in turn. Its stream does not wait
// for the default one, so a copy runs beside the kernels on the slab before it.
type bus struct {
	pinned   []unsafe.Pointer
	bytes    int // of the largest of those
	stream   cu.Stream
	landings [2]landing
	passes   int
}

type landing struct {
	buffer
	arrived, consumed cu.Event // the last copy here has ended; so have the kernels that read it
}

const carry = "copy to the card"

// Buffer returns nil after a failure.
func (d *device[T]) Buffer(entries int) []T {
	if d.err != nil {
		return nil
	}
	at, code := shim.AllocatePinned(entries * d.width)
	if code == codeOutOfMemory {
		d.err = fmt.Errorf("%w to pin %s of the host's memory (out of memory); free some, or try a lower `Options.Memory` or `auto.Open(\"cpu\")`",
			ErrFailed, hostmem.Format(float64(entries*d.width)))
		return nil
	} else if code != 0 {
		d.err = failure("pin the host's memory", code)
		return nil
	}
	d.bus.pinned, d.bus.bytes = append(d.bus.pinned, at), max(d.bus.bytes, entries*d.width)
	return unsafe.Slice((*T)(at), entries)
}

func (d *device[T]) openBus() {
	var err error
	d.bus.stream, err = cu.MakeStream(cu.NonBlocking)
	d.check(carry, err)
	for i := range d.bus.landings {
		for _, event := range []*cu.Event{&d.bus.landings[i].arrived, &d.bus.landings[i].consumed} {
			*event, err = cu.MakeEvent(cu.DisableTiming)
			d.check(carry, err)
		}
	}
}

// nextLanding returns that of the next Pass.
func (d *device[T]) nextLanding() *landing {
	b := &d.bus
	if b.stream == cu.NoStream && d.err == nil {
		d.openBus()
	}
	l := &b.landings[b.passes%2]
	d.reserve(&l.buffer, b.bytes)
	return l
}

func (d *device[T]) Pass(entries []T) address {
	b, l := &d.bus, d.nextLanding()
	if b.passes++; !d.ready() {
		return 0
	}
	d.check(carry, b.landings[b.passes%2].consumed.Record(cu.NoStream)) // all that reads the other one has been queued
	d.check(carry, b.stream.Wait(l.consumed, 0))                        // which does nothing until that has been recorded
	d.check(carry, cu.MemcpyHtoDAsync(cu.DevicePtr(l.at), unsafe.Pointer(&entries[0]), int64(len(entries)*d.width), b.stream))
	d.check(carry, l.arrived.Record(b.stream))
	d.check(carry, cu.NoStream.Wait(l.arrived, 0))
	return l.at
}

// bringBack queues a copy to a Buffer, which holds it after awaitKernels.
func (d *device[T]) bringBack(dst []T, from address) {
	if d.ready() {
		d.check(compute, cu.MemcpyDtoHAsync(unsafe.Pointer(&dst[0]), cu.DevicePtr(from), int64(len(dst)*d.width), cu.NoStream))
	}
}

func (d *device[T]) awaitKernels() error {
	d.ready()
	d.check(compute, cu.NoStream.Synchronize())
	return d.err
}

func (d *device[T]) Drain() {
	if d.bus.stream != cu.NoStream {
		d.check(carry, d.bus.stream.Synchronize())
	}
}

// closeBus expects the device to be idle.
func (d *device[T]) closeBus() {
	const release = "free memory"
	for _, at := range d.bus.pinned {
		if code := shim.FreePinned(at); code != 0 && d.err == nil {
			d.err = failure(release, code)
		}
	}
	for _, l := range d.bus.landings {
		for _, event := range []cu.Event{l.arrived, l.consumed} {
			if event != (cu.Event{}) {
				d.check(release, cu.DestroyEvent(&event))
			}
		}
	}
	if d.bus.stream != cu.NoStream {
		d.check(release, d.bus.stream.Destroy())
	}
}
