//go:build cuda

package cuda

import (
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/backend/internal/sparse"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// A segment has shortestSegment entries of a row, or the root of the longest row's,
	// so that neither stage of a sum is long.
	shortestSegment = 64
	// The host waits once for so many views that are shown.
	listLanes = 8
)

// A view is a sparse.View on the device, already scaled.
type view struct {
	others               []int
	indices              []address // in each of those
	rows, given, working address
	weights, slope       address // or 0

	// Each row's first entry, and its first segment. Without segments, every row is one.
	starts, segments          []int
	segmentStarts, segmentsAt address
}

// A staging has the arrays of a view that are made on the host. It is used again for the next.
type staging[T tensor.Float] struct {
	numbers                 []T
	rows                    []int32
	segments, segmentStarts []int
}

// A listLane is the pinned memory through which a view goes, and that through which its working values or slopes return.
type listLane[T tensor.Float] struct{ out, back []T }

// A saving is numbers on their way back.
type saving[T tensor.Float] struct {
	dst, pinned []T
	scale       float64 // which they have, and dst does not
}

// returning returns how many numbers may come back from a view that is shown.
func returning(l stream.Listing) int {
	_, entries := l.SlabSize()
	return max(l.Slopes, flag(l.Holes)) * entries
}

// NewLists is that of stream.Machine.
func (d *device[T]) NewLists(l stream.Listing) stream.Lists[T, address] {
	e := &entries[T]{d: d, Listing: l, views: make([]view, len(l.Shape)), tables: make([]table, len(l.Shape))}
	for i := 0; i < listLanes && l.Slab > 0; i++ {
		e.lanes = append(e.lanes, listLane[T]{d.Buffer(d.landingBytes(l) / d.width), d.Buffer(1 + returning(l))})
	}
	return e
}

func place[T tensor.Float, E byte | tensor.Float](d *device[T], numbers []E) address {
	at := d.allocate(len(hostmem.Bytes(numbers))).at
	d.send(at, hostmem.Bytes(numbers))
	return at
}

// Keep gives each array an allocation of its own.
func (e *entries[T]) Keep(host sparse.View[T]) {
	if e.d.err == nil {
		e.arrange(host, &staging[T]{}, func(array []byte) address { return place(e.d, array) })
	}
}

// Show sends them as one.
func (e *entries[T]) Show(host sparse.View[T]) {
	d := e.d
	if e.shown == listLanes {
		e.Saved()
		d.Drain()
		e.shown = 0
	}
	lane, landing, used := e.lanes[e.shown].out, d.nextLanding().at, 0
	if e.back, e.shown = e.lanes[e.shown].back, e.shown+1; d.err != nil {
		return
	}
	e.arrange(host, &e.staging, func(array []byte) (at address) {
		copy(hostmem.Bytes(lane)[used:][:len(array)], array)
		at, used = landing+used, used+roundUp(len(array), lineBytes)
		return at
	})
	d.Pass(lane[:used/d.width])
}

func (e *entries[T]) Save(dst []T, mode int, w sparse.Weight) {
	d, from, scale := e.d, e.views[mode].working, e.Scale
	if w != sparse.Working {
		from, scale = e.slopes[w-sparse.FirstSlope], 1
	}
	if len(dst) > 0 && d.err == nil {
		e.savings, e.back = append(e.savings, saving[T]{dst, e.back[:len(dst)], scale}), e.back[len(dst):]
		d.bringBack(e.savings[len(e.savings)-1].pinned, from)
	}
}

// Saved frees every lane too, since the kernels that it waits for have waited for their copies.
func (e *entries[T]) Saved() {
	if len(e.savings) > 0 && e.d.awaitKernels() == nil {
		for _, s := range e.savings {
			for k, x := range s.pinned {
				s.dst[k] = T(float64(x) / s.scale)
			}
		}
		e.shown = 0
	}
	e.savings = e.savings[:0]
}

// arrange makes a mode's view, each array of which put takes to the device.
func (e *entries[T]) arrange(host sparse.View[T], s *staging[T], put func(array []byte) address) {
	v, listed := &e.views[host.Mode], len(host.Values)
	*v = view{others: host.Others, indices: v.indices[:0], starts: host.Starts}
	for _, index := range host.Indices {
		v.indices = append(v.indices, put(hostmem.Bytes(index)))
	}
	scaled := func(values []T) address {
		s.numbers = slices.Grow(s.numbers[:0], listed)[:listed]
		for k, x := range values {
			s.numbers[k] = T(e.Scale * float64(x))
		}
		return put(hostmem.Bytes(s.numbers))
	}
	v.given = scaled(host.Values)
	if v.working = v.given; host.Working != nil {
		v.working = scaled(host.Working)
	}
	if host.Weights != nil {
		v.weights = put(hostmem.Bytes(host.Weights))
	}
	if host.Slope != nil {
		v.slope = put(hostmem.Bytes(host.Slope))
	}

	longest := 0
	s.rows = slices.Grow(s.rows[:0], listed)[:listed]
	for i, end := range v.starts[1:] {
		longest = max(longest, end-v.starts[i])
		for k := v.starts[i]; k < end; k++ {
			s.rows[k] = int32(i)
		}
	}
	if v.rows = put(hostmem.Bytes(s.rows)); longest <= shortestSegment {
		v.segmentStarts = put(hostmem.Bytes(v.starts))
		return
	}
	s.segments, s.segmentStarts = append(s.segments[:0], 0), s.segmentStarts[:0]
	length := max(shortestSegment, int(math.Sqrt(float64(longest))))
	for i, end := range v.starts[1:] {
		for k := v.starts[i]; k < end; k += length {
			s.segmentStarts = append(s.segmentStarts, k)
		}
		s.segments = append(s.segments, len(s.segmentStarts))
	}
	s.segmentStarts = append(s.segmentStarts, listed)
	v.segments, v.segmentStarts, v.segmentsAt = s.segments, put(hostmem.Bytes(s.segmentStarts)), put(hostmem.Bytes(s.segments))
}
