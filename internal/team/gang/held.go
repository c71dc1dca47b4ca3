package gang

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// held is a core that stays on the host, since the first card has no room for it.
type held[T tensor.Float] struct{ entries []T }

func (h held[T]) Dims() (rows, cols int) { return len(h.entries), 1 }

// Hold is for TimesMatrix alone if the job is Alone, as when data is compressed.
func (d *device[T]) Hold(x *tensor.Dense[T]) ops.Core {
	if d.job.Alone && float64(2*len(x.Data())*ops.Bytes[T]()) > d.room(d.gang.First) {
		return ops.Core{Matrix: held[T]{x.Data()}, Shape: x.Shape()}
	}
	return d.first.Hold(x)
}

// TimesMatrix takes a core on the host through the first card, a slab of mode 0 at a time.
func (d *device[T]) TimesMatrix(dst, c ops.Core, u ops.Matrix, mode int) {
	x, onHost := c.Matrix.(held[T])
	if !onHost {
		d.first.TimesMatrix(dst, c, u, mode)
		return
	}
	const slabsOfRoom = 4 // the slab, its product, and scratch
	length, slice, cols := c.Shape[0], len(x.entries)/c.Shape[0], dst.Shape[mode]
	height := max(1, int(d.room(d.gang.First)/slabsOfRoom)/(slice*ops.Bytes[T]()))
	rows, product := make([]float64, size(u)), make([]float64, size(dst.Matrix))
	d.err = d.Download(rows, u)
	for lo := 0; lo < length && d.err == nil; lo += height {
		hi := min(lo+height, length)
		shape, ownRows, sum := slices.Concat([]int{hi - lo}, c.Shape[1:]), rows, product
		if mode == 0 {
			ownRows = rows[lo*cols : hi*cols]
		} else {
			sum = product[lo*(len(product)/length) : hi*(len(product)/length)]
		}
		piece, _ := tensor.NewDense(shape, x.entries[lo*slice:hi*slice])
		d.err = d.gang.First.Run(ops.Job{}, func(own ops.Device[T]) error { return addProduct(own, sum, piece, ownRows, mode) })
	}
	d.first.Upload(dst.Matrix, product)
}

// addProduct adds to sum the product of x and the matrix with these entries.
func addProduct[T tensor.Float](d ops.Device[T], sum []float64, x *tensor.Dense[T], entries []float64, mode int) error {
	shape, term := x.Shape(), make([]float64, len(sum))
	u := d.NewMatrix(shape[mode], len(entries)/shape[mode])
	d.Upload(u, entries)
	shape[mode] = len(entries) / shape[mode]
	product := ops.Core{Matrix: d.NewMatrix(len(term), 1), Shape: shape}
	d.TimesMatrix(product, d.Hold(x), u, mode)
	err := d.Download(term, product.Matrix)
	floats.Add(sum, term)
	return err
}
