package core

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// A journal saves and resumes a fit. A checkpoint has the result of each start that is
// over, under "finished", and the state of the next, under "running".
type journal struct {
	checkpoint.Journal
	finished checkpoint.State
}

// openJournal returns nil for a fit without checkpoints.
func openJournal[T tensor.Float](f *fit, be backend.Backend[T], x tensor.Tensor[T], ranks []int) (*journal, error) {
	if f.Checkpoint == "" && f.Resume == "" {
		return nil, nil
	}
	j := &journal{checkpoint.Journal{Path: f.Checkpoint, Resume: f.Resume, Every: f.CheckpointEvery}, checkpoint.New()}
	if shared, ok := x.(*slab.Shared[T]); ok {
		j.Silent = !shared.First
	}
	sum, err := slab.Checksum(f.ctx, x)
	if err != nil {
		return nil, err
	}
	return j, be.Run(ops.Job{}, func(d ops.Device[T]) error {
		j.Facts, j.Warnings = nil, nil
		j.describe(f, ranks, ops.Total(d, sum))
		if err := cmp.Or(ops.Err(d), j.Open()); err != nil {
			return err
		}
		if some, none := ops.Any(d, !j.Resumed.Empty()), ops.Any(d, j.Resumed.Empty()); some && none {
			return cmp.Or(ops.Err(d), j.Refuse(errors.New("only some of the ranks see it; keep it on a file system that they share")))
		}
		return j.Begin()
	})
}

// describe notes whatever decides the iterates, under the names that a user knows.
func (j *journal) describe(f *fit, ranks []int, data uint64) {
	storage, start, mu := "dense", "none", "the default"
	if f.sparse && f.observed == f.stored && f.stored < f.size {
		storage = "sparse, with the rest missing"
	} else if f.sparse {
		storage = "sparse"
	}
	if f.Start != nil {
		start = fmt.Sprintf("a model with checksum %016x", checksum(f.Start))
	}
	if f.Mu != nil {
		mu = fmt.Sprint(*f.Mu)
	}
	for _, fact := range [][2]any{
		{"kind", f.kind}, {"data's shape", words.Shape(f.shape)}, {"data's storage", storage}, {"precision", 8 * f.bytes},
		{"data's checksum", fmt.Sprintf("%016x", data)}, {"rank", words.Shape(ranks)}, {"loss", f.Loss},
		{"proximal term", f.Proximal}, {"radius", []float64{f.Radius, f.RadiusDecay}}, {"method", f.Method}, {"order", f.Order},
		{"given start", start}, {"init", f.Init}, {"seed", f.Seed}, {"number of starts", f.Starts},
		{"constraint", f.Constraints}, {"l1", f.L1}, {"l2", f.L2}, {"list of fixed modes", slices.Compact(slices.Sorted(slices.Values(f.Fixed)))},
		{"l1-core", f.L1Core}, {"core constraint", f.CoreConstraint}, {"mu", mu},
	} {
		j.Note(fact[0].(string), fact[1])
	}
	if f.Starts > 1 { // of which some may have ended by these
		j.Note("tol", f.limits.Tol)
		j.Note("max-iter", f.limits.MaxIter)
		j.Note("target error", f.TargetError)
	}
}

func checksum(m tensor.Model) uint64 {
	var arrays [][]float64
	for _, a := range slab.Factors(m) {
		arrays = append(arrays, entries(mat.DenseCopyOf(a)))
	}
	if tucker, ok := m.(*tensor.Tucker); ok {
		return checkpoint.Sum(append(arrays, tucker.Core.Data())...)
	}
	return checkpoint.Sum(append(arrays, m.(*tensor.CP).Weights)...)
}

// running returns the state from which this start resumes, if it does.
func (f *fit) running() (s checkpoint.State, ok bool) {
	if f.journal == nil {
		return s, false
	}
	s = f.journal.Resumed.In("running").In(f.number)
	return s, !s.Empty()
}

// resume stands in for a start: it returns the best point, in the units that it had.
func (p *problem) resume(s checkpoint.State, setUnits func()) (*point, error) {
	for n := range p.blocks {
		s.In(n).Scalars("exponent", &p.blocks[n].exponent)
	}
	setUnits()
	at := &point{blocks: p.newBlocks()}
	for n, a := range at.blocks {
		p.keepBlock(s.In(n), "best", n, a)
	}
	return at, p.journal.Refuse(s.Err())
}

// between saves the fit if that is due, or if it is about to stop.
//
// A Tucker sweep may use partial products of the one before, in an order that depends on
// those before that. They are dropped after every second sweep, at no cost to a cyclic order
// of three modes, and only then can the fit be saved.
func (p *progress) between(at engine.Position, stop Status) (Status, error) {
	savable, next := p.coreShape == nil || at.Iterations%2 == 0, at.Iterations+1
	if p.coreShape != nil && savable && at.Iterations > 0 {
		ops.Forget(p.x)
		next++
	}
	early := stop == Interrupted || stop == MaxTime
	switch {
	case p.Checkpoint == "" || at.Iterations == p.limits.From.Iterations && at.Iterations > 0:
		return stop, nil
	case !savable && early:
		return "", nil
	}
	last := p.number == p.Starts-1 && (stop != "" || next > p.limits.MaxIter)
	if !savable || at.Iterations == 0 && (!early || p.number == 0) || !ops.Any(p.d, early || last || p.journal.Due()) {
		return stop, nil
	}
	s := p.journal.finished.Clone()
	if at.Iterations > 0 { // the start may have been cut short, and is soon made again
		p.keep(s.In("running").In(p.number), &at)
	}
	if s.Err() == nil {
		p.journal.Write(s)
	}
	return stop, s.Err()
}

// keep lists everything that one sweep leaves to the next.
func (p *progress) keep(s checkpoint.State, at *engine.Position) {
	tol := p.limits.Tol
	if s.Scalars("loop", &at.Iterations, &at.Calm, &at.Change, &tol, &p.energy); tol != p.limits.Tol {
		at.Calm = 0
	}
	checkpoint.History(s, &p.report.History)
	s.Random("random", p.source)
	s.Floats("ledger", p.fetched)
	best := p.method.incumbency()
	s.Scalars("score", &best.misfit, &best.penalty, &best.exact, &best.counts, &best.divergence)
	for n := range p.blocks {
		b, own := &p.blocks[n], s.In(n)
		own.Scalars("outside", &b.outside)
		if own.Floats("ridge", b.ridge); s.Restoring() {
			p.d.Store(b.deviceRidge, b.ridge)
		} else {
			own.Scalars("exponent", &b.exponent)
			p.keepBlock(own, "best", n, best.blocks[n])
		}
	}
	filled := p.filling != nil
	if s.Scalars("filled", &filled); filled && s.Restoring() {
		p.filling = p.clone(best.blocks)
	}
	if p.keepBlocks(s, "filling", p.filling); filled && s.Restoring() {
		p.d.Refill(p.ledger.Slice(0, 2), p.x, p.onDevice(p.filling))
	}
	p.method.keep(s)
}

// keepBlocks keeps those that are not fixed, of which there may be none.
func (p *problem) keepBlocks(s checkpoint.State, name string, blocks []ops.Matrix) {
	for _, n := range p.movable {
		if blocks != nil {
			p.keepBlock(s.In(n), name, n, blocks[n])
		}
	}
}

func (p *problem) keepBlock(s checkpoint.State, name string, n int, a ops.Matrix) {
	size := p.blocks[n].rows * p.blocks[n].cols
	s.Array(name, size, func() []float64 {
		v := make([]float64, size)
		s.Fail(p.d.Download(v, a))
		return v
	}, func(v []float64) { p.d.Upload(a, v) })
}

// keepResult lists a start that is over. To restore one, r has a model of the right shape.
func keepResult(s checkpoint.State, r *Result[tensor.Model]) {
	for n, a := range slab.Factors(r.Model) {
		s.In(n).Floats("factor", entries(a))
	}
	if tucker, ok := r.Model.(*tensor.Tucker); ok {
		s.Floats("core", tucker.Core.Data())
	} else {
		s.Floats("weights", r.Model.(*tensor.CP).Weights)
	}
	checkpoint.History(s, &r.History)
	s.Scalars("report", &r.Iterations, &r.Slabs, &r.RelativeError, &r.Objective, &r.Stationarity)
	s.Words("words", &[]any{&r.Backend, &r.Kernels, &r.Status, &r.Warnings})
}
