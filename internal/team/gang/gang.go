// Package gang shares a fit out among several cards in one process. As in package spread, each holds one slab of the
// data's longest mode, and what is a sum over those slices is added up in a fixed order. But there is only one solver:
// its matrices stay on the first card, and the slabs meet copies of them, which travel by way of the host.
//
// Any backend can play a card.
package gang

import (
	"cmp"
	"errors"
	"iter"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Card is a backend with memory of its own.
type Card[T tensor.Float] struct {
	ops.Runner[T]
	Name string
	// Free returns how many bytes it has to spare.
	Free func() (int64, error)
}

// A Gang is an ops.Runner. Its cards are of one kind.
type Gang[T tensor.Float] struct {
	First Card[T]
	// Others are asked for one at a time, so they need not start until then. They are the same each time.
	Others iter.Seq[Card[T]]
	// Sparing has a tensor take only as many cards as it needs. That of a job that is Alone always does.
	Sparing bool
}

// Run is that of ops.Runner.
func (g Gang[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	solver := job
	solver.Whole = 0 // which goes with the data, and Load finds room for
	return g.First.Run(solver, func(first ops.Device[T]) (err error) {
		d := &device[T]{Local: first, first: first, gang: g, job: job, reserved: job.Workspace}
		defer func() {
			for _, w := range d.workers {
				if w != nil {
					d.err = cmp.Or(d.err, w.stop())
				}
			}
			err = cmp.Or(err, d.err)
		}()
		return work(d)
	})
}

// Single is that of package ops.
func (g Gang[T]) Single() ops.Runner[float32] {
	if ops.Single(g.First.Runner) == nil {
		return nil
	}
	single := func(c Card[T]) Card[float32] { return Card[float32]{ops.Single(c.Runner), c.Name, c.Free} }
	return Gang[float32]{single(g.First), func(yield func(Card[float32]) bool) {
		g.Others(func(c Card[T]) bool { return yield(single(c)) })
	}, g.Sparing}
}

// A device is the first card's, but for the operations on data that it has shared out.
type device[T tensor.Float] struct {
	ops.Local
	first ops.Device[T]
	gang  Gang[T]
	job   ops.Job
	err   error // the first failure, but for those that only the first card knows of

	workers  []*worker // by card; nil for one that has no slab
	reserved float64   // the bytes that first may yet take, which the worker on its card must leave
}

var errTeam = errors.New("a process of a team cannot solve rows with holes on several cards; give each one card, with `auto.Open(\"cuda\")`")

func (d *device[T]) Fetch(dst []float64, src ops.Sums) error {
	return cmp.Or(d.first.Fetch(dst, src), d.err)
}

func (d *device[T]) Download(dst []float64, src ops.Matrix) error {
	return cmp.Or(d.first.Download(dst, src), d.err)
}

// The first card has every row of a factor, so these are its own.

func (d *device[T]) Upload(dst ops.Matrix, src []float64) { d.first.Upload(dst, src) }

func (d *device[T]) SetColumn(dst ops.Matrix, j int, src []float64) { d.first.SetColumn(dst, j, src) }

func (d *device[T]) Gram(dst ops.Sums, a ops.Matrix) { d.first.Gram(dst, a) }

func (d *device[T]) ColumnNorms(dst ops.Sums, a ops.Matrix) { d.first.ColumnNorms(dst, a) }

func (d *device[T]) ColumnPeaks(dst ops.Sums, a ops.Matrix) { d.first.ColumnPeaks(dst, a) }

func (d *device[T]) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) { d.first.Quadratic(dst, a, b) }

func (d *device[T]) ProjectColumns(a, metric ops.Matrix, lo, hi int, set ops.ColumnSet) {
	d.first.ProjectColumns(a, metric, lo, hi, set)
}

func (d *device[T]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	d.first.ApportionColumns(dst, a, b, total)
}
