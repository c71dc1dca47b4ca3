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
	// The views that are shown come through so many pinned buffers, for one wait.
	listLanes = 4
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

// NewLists is that of stream.Machine.
func (d *device[T]) NewLists(l stream.Listing) stream.Lists[T, address] {
	e := &entries[T]{d: d, Listing: l, views: make([]view, len(l.Shape)), tables: make([]table, len(l.Shape))}
	for i := 0; i < listLanes && l.Slab > 0; i++ {
		e.lanes = append(e.lanes, d.Buffer(d.landingBytes(l)/d.width))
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
	if e.shown%listLanes == 0 && e.shown > 0 {
		d.Drain()
	}
	lane, landing, used := e.lanes[e.shown%listLanes], d.nextLanding().at, 0
	if e.shown++; d.err != nil {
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
	if w != sparse.Working {
		_ = e.d.receive(hostmem.Bytes(dst), e.slopes[w-sparse.FirstSlope].at) // a failure lasts
	} else if e.d.receive(hostmem.Bytes(dst), e.views[mode].working) == nil {
		for k, x := range dst {
			dst[k] = T(float64(x) / e.Scale)
		}
	}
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
