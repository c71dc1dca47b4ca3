//go:build cuda

package cuda

import (
	"unsafe"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/backend/cuda/internal/shim"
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
	arrived, consumed cu.Event // the last copy here has ended; so has the kernel that read it
}

const carry = "copy to the card"

// Buffer returns nil after a failure.
func (d *device[T]) Buffer(entries int) []T {
	if d.err != nil {
		return nil
	}
	at, code := shim.AllocatePinned(entries * d.width)
	if code != 0 {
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

func (d *device[T]) Pass(entries []T) address {
	b := &d.bus
	if b.passes == 0 && d.err == nil {
		d.openBus()
	}
	l := &b.landings[b.passes%2]
	b.passes++
	if d.reserve(&l.buffer, b.bytes); d.err != nil {
		return 0
	}
	d.check(carry, b.stream.Wait(l.consumed, 0)) // which does nothing until that has been recorded
	d.check(carry, cu.MemcpyHtoDAsync(cu.DevicePtr(l.at), unsafe.Pointer(&entries[0]), int64(len(entries)*d.width), b.stream))
	d.check(carry, l.arrived.Record(b.stream))
	d.check(carry, cu.NoStream.Wait(l.arrived, 0))
	return l.at
}

// consumed lets the next copy overwrite a place, if it is a landing, once the queued kernels have run.
func (d *device[T]) consumed(at address) {
	for _, l := range d.bus.landings {
		if l.at == at && d.ready() {
			d.check(carry, l.consumed.Record(cu.NoStream))
		}
	}
}

func (d *device[T]) Drain() {
	if d.bus.stream != cu.NoStream {
		d.check(carry, d.bus.stream.Synchronize())
	}
}

func (d *device[T]) Keep(entries []T) address { return place(d, entries) }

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
