package job

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/label"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// known is a table of components, such as reference spectra, that stands in for a model.
type known struct {
	factor     *mat.Dense // with a column for each component
	rows       tensorio.Labels
	components tensorio.Labels
	mode       int   // of the data, which the rows run along
	shape      []int // of the data
}

// A modelFile is one to start from or to transform with, and what is needed if it proves to be a table.
type modelFile struct {
	path, input string
	data        option.Data
	memory      int64
	eligible    func(mode, modes int) bool // may the table run along this mode of the input?
	note        func(string)
}

// read returns either a model or a table.
func (m modelFile) read(c *Caller) (model tensor.Model, meta tensorio.Meta, table *known, err error) {
	var notes []string
	if model, meta, err = tensorio.ReadModel(m.path, c.Files(tensorio.Notes(func(s string) { notes = append(notes, s) }))...); err == nil {
		for _, note := range notes {
			m.note(note)
		}
		return model, meta, nil, nil
	}
	table, err = m.readKnown(c, err)
	return nil, tensorio.Meta{}, table, err
}

// readKnown reads a table, and finds its mode of the data. If the file is anything but a matrix, the error is why it is no model.
func (m modelFile) readKnown(c *Caller, noModel error) (*known, error) {
	path, input := m.path, m.input
	var labels []tensorio.Labels
	x, err := tensorio.Read[float64](path, c.Files(tensorio.Labelled(&labels), tensorio.Notes(m.note))...)
	table, isDense := x.(*tensor.Dense[float64])
	if err != nil || !isDense || len(table.Shape()) != 2 {
		return nil, noModel
	} else if sum := floats.Sum(table.Data()); math.IsNaN(sum - sum) {
		return nil, fmt.Errorf("%s: a table of components needs a finite number in every cell", path)
	}
	data, err := tensorio.Inspect(input, masked(m.data, c.Files(tensorio.Memory(m.memory), tensorio.Notes(func(string) {})))...)
	if err != nil {
		return nil, err
	} else if data.Chosen == nil {
		return nil, Wrong("%s is a model, or holds several arrays; choose one with `Var`", input)
	}
	labels = append(labels, make([]tensorio.Labels, 2)...)
	values := mat.NewDense(table.Shape()[0], table.Shape()[1], table.Data())
	var best []known
	most := 1
	for side, factor := range []mat.Matrix{values, values.T()} {
		for mode, length := range data.Chosen.Shape {
			if !m.eligible(mode, len(data.Chosen.Shape)) {
				continue
			}
			// Labels in common count for most, then the length, then that the components are columns.
			likeness := 0
			if len(data.Labels) > mode && label.Share(labels[side].Names, data.Labels[mode].Names) {
				likeness += 4
			}
			if length == table.Shape()[side] {
				likeness += 3 - side
			}
			if likeness > most {
				most, best = likeness, nil
			}
			if likeness == most {
				best = append(best, known{mat.DenseCopyOf(factor), labels[side], labels[1-side], mode, slices.Clone(data.Chosen.Shape)})
			}
		}
	}
	switch about := fmt.Sprintf("%s is a table of %s, and %s is %s", path, words.Shape(table.Shape()), input, words.Shape(data.Chosen.Shape)); {
	case len(best) == 0:
		return nil, fmt.Errorf("%s: known components need a row for each index of the mode that they run along", about)
	case len(best) > 1:
		return nil, fmt.Errorf("%s: the components may be those of mode %d or of mode %d; label both files alike", about, best[0].mode, best[1].mode)
	}
	k := &best[0]
	k.shape[k.mode], _ = k.factor.Dims()
	m.note(fmt.Sprintf("%s is taken as %d known components along mode %d", path, k.rank(), k.mode))
	return k, nil
}

func (k *known) rank() int { return k.factor.RawMatrix().Cols }

// meta has the data put in the table's order.
func (k *known) meta() tensorio.Meta {
	labels := make([]tensorio.Labels, len(k.shape))
	labels[k.mode] = k.rows
	return tensorio.Meta{Labels: labels}
}

// mixture returns the model in which each sample is a sum of the components, and its mode of the samples. Data
// with several modes of samples is unfolded.
func (k *known) mixture() (_ tensor.Model, _ tensorio.Meta, samples int) {
	if len(k.shape) == 1 {
		k.shape, k.mode = []int{1, k.shape[0]}, 1
	}
	meta, ones := k.meta(), mat.NewDense(1, k.rank(), slices.Repeat([]float64{1}, k.rank()))
	if len(k.shape) > 2 {
		meta.Unfolding = &tensorio.Unfolding{Shape: k.shape, Mode: k.mode}
	} else if k.mode == 0 {
		return &tensor.CP{Factors: []*mat.Dense{k.factor, ones}}, meta, 1
	}
	return &tensor.CP{Factors: []*mat.Dense{ones, k.factor}}, meta, 0
}

// start returns a model of f's kind with the table as a factor, and the rest at random.
func (k *known) start(f factorization) (tensor.Model, tensorio.Meta, error) {
	meta, shape, ranks := k.meta(), k.shape, f.ranks
	if u := f.unfold; u != nil {
		meta.Unfolding, shape, k.mode = &tensorio.Unfolding{Shape: k.shape, Mode: k.mode}, []int{1, shape[k.mode]}, 1
		for _, length := range slices.Delete(slices.Clone(k.shape), *u, *u+1) {
			shape[0] *= length
		}
	}
	if len(ranks) <= 1 {
		ranks = slices.Repeat(append(slices.Clip(ranks), 1)[:1], len(shape))
	}
	if len(ranks) != len(shape) || ranks[k.mode] != k.rank() {
		return nil, meta, Wrong("%s has %d components, which must be the `Rank` of mode %d of %d", f.Init, k.rank(), k.mode, len(shape))
	}
	rng := rand.New(rand.NewPCG(f.Seed, 0))
	random := func(count int) []float64 {
		values := make([]float64, count)
		for i := range values {
			values[i] = 1 - rng.Float64()
		}
		return values
	}
	factors, entries, hasCore := make([]*mat.Dense, len(shape)), 1, f.kind == "tucker" || f.kind == "hopca"
	for n, length := range shape {
		if hasCore && (ranks[n] < 1 || ranks[n] > length) {
			return nil, meta, Wrong("the `Rank` of mode %d must be from 1 to its length, %d", n, length)
		}
		factors[n], entries = mat.NewDense(length, ranks[n], random(length*ranks[n])), entries*ranks[n]
		if list := f.Constraint; len(list) > 0 {
			if c, err := term.Parse(list[n%len(list)]); err == nil { // or it is empty
				term.Conform(c, factors[n])
			}
		}
	}
	if factors[k.mode] = k.factor; !hasCore {
		return &tensor.CP{Factors: factors}, meta, nil
	}
	core, err := tensor.NewDense(ranks, random(entries))
	return &tensor.Tucker{Core: core, Factors: factors}, meta, err
}

// settle fits the rest of a start to the table, which a first step against random factors would otherwise wipe out.
func settle[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], f factorization, o core.Options, mode int) (tensor.Model, error) {
	if slices.Contains(o.Fixed, mode) {
		return o.Start, nil
	}
	model, _, err := solve(ctx, be, x, f, core.Options{
		Start: o.Start, Fixed: []int{mode}, MaxIter: new(50), MaxTime: o.MaxTime, Loss: o.Loss, Weights: o.Weights, Sigma: o.Sigma, Offsets: o.Offsets, Constraints: o.Constraints, Memory: o.Memory,
	})
	return model, err
}
