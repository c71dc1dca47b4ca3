package raster

import (
	"io"
	"sync"

	"github.com/ntf-gpu/ntf/internal/array/slab"
)

const (
	// A read of fewer than shortRun bytes costs more than its bytes do, so runs that
	// short come through a buffer of spanBytes, if they lie close together.
	shortRun  = 2 << 10
	spanBytes = 64 << 10
)

var spans = sync.Pool{New: func() any { return new([spanBytes]byte) }}

// Window returns a box of a stored array as an array of its own, and how that lies in the source.
func Window(src io.ReaderAt, l Layout, b slab.Box) (Source, Layout, slab.Runs) {
	stored, shape := slab.All(l.Shape), make([]int, len(l.Shape))
	for i, n := range l.Order {
		stored.Lo[i], stored.Hi[i], shape[i] = b.Lo[n], b.Hi[n], l.Shape[n]
	}
	w := window{src, stored.Runs(shape), l.Type.Size}
	if l.Shape = b.Shape(); l.Recoding.Varies() {
		l.Recoding = new(*l.Recoding)
		l.Recoding.Lines = l.Recoding.Lines[b.Lo[l.Recoding.Mode]:b.Hi[l.Recoding.Mode]]
	}
	return Source{At: w}, l, w.runs
}

type window struct {
	src   io.ReaderAt
	runs  slab.Runs
	width int
}

func (w window) ReadAt(p []byte, offset int64) (done int, err error) {
	span := spans.Get().(*[spanBytes]byte)
	defer spans.Put(span)
	length, spanAt, spanEnd := w.runs.Length*w.width, 0, 0
	for done < len(p) {
		k, skip := (int(offset)+done)/length, (int(offset)+done)%length
		run, at := p[done:min(len(p), done+length-skip)], w.runs.Start(k)*w.width+skip
		buffered := func() bool { return at >= spanAt && at+len(run) <= spanEnd }
		if !buffered() && length < shortRun && done+len(run) < len(p) && w.runs.Start(k+1)*w.width-at < 2*shortRun {
			n, _ := w.src.ReadAt(span[:], int64(at)) // a failure within the run is met again below
			spanAt, spanEnd = at, at+n
		}
		if buffered() {
			copy(run, span[at-spanAt:])
		} else if n, err := w.src.ReadAt(run, int64(at)); n < len(run) {
			return done + n, err
		}
		done += len(run)
	}
	return done, nil
}
