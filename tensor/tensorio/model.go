package tensorio

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// modelVersion rises when an older reader would misunderstand a model file.
// Each version has a fixture in testdata. Version 2 adds offsets, preparation, PARAFAC2 and coupled models; any other is written as 1.
const modelVersion = 2

// Meta is what a model file holds besides the model. Every field may be empty.
type Meta struct {
	// Options and Result are JSON objects: how the fit was asked for, and how
	// it ended.
	Options json.RawMessage `json:"options,omitempty"`
	Result  json.RawMessage `json:"result,omitempty"`
	// Unfolding is set if the model is of a matrix made from a tensor.
	Unfolding *Unfolding `json:"unfolding,omitempty"`
	// Labels are those of the data, for each of its modes before any unfolding.
	Labels []Labels `json:"labels,omitempty"`
	// Components has a name for each, or is nil.
	Components []string `json:"components,omitempty"`
	// Space is that of the data too.
	Space Space `json:"space,omitzero"`
	// Preparation is what was done to the data before the fit, as package prepare writes it.
	Preparation json.RawMessage `json:"preparation,omitempty"`
	// History has a row for the start and one for each sweep: seconds,
	// objective, relative error.
	History [][3]float64 `json:"-"`
}

// Unfolding says that a matrix has one mode of a tensor as its columns, and the
// other modes, in C order, as its rows.
type Unfolding struct {
	Shape []int `json:"shape"` // of the tensor
	Mode  int   `json:"mode"`
}

func (u *Unfolding) check(matrix []int) error {
	if u == nil {
		return nil
	}
	if len(matrix) == 2 && u.Mode >= 0 && u.Mode < len(u.Shape) && u.Shape[u.Mode] == matrix[1] && slices.Min(u.Shape) > 0 {
		rows := 1.0 // cannot overflow, and is exact for any matrix that exists
		for _, n := range slices.Delete(slices.Clone(u.Shape), u.Mode, u.Mode+1) {
			rows *= float64(n)
		}
		if rows == float64(matrix[0]) {
			return nil
		}
	}
	return fmt.Errorf("a model of shape %s is not that of %s unfolded along mode %d", words.Shape(matrix), words.Shape(u.Shape), u.Mode)
}

type versioned struct {
	Version int `json:"format_version"`
}

func (m Meta) versioned(version int) any {
	return struct {
		versioned
		Meta
	}{versioned{version}, m}
}

func (m Meta) encode(version int) ([]byte, error) {
	text, err := json.MarshalIndent(m.versioned(version), "", "  ")
	return append(text, '\n'), err
}

// labelsMeta returns the description of data that has labels, or nil.
func labelsMeta(labels []format.Labels) []byte {
	if labels == nil {
		return nil
	}
	text, _ := Meta{Labels: outward(labels)}.encode(1) // labels always can be
	return text
}

// fittingLabels returns those that suit the data of a model.
func (m Meta) fittingLabels(model tensor.Model) []Labels {
	return outward(fitting(inward(m.Labels), m.dataShape(model)))
}

// dataShape returns that of the data of a model.
func (m Meta) dataShape(model tensor.Model) []int {
	if m.Unfolding != nil {
		return m.Unfolding.Shape
	}
	return model.Shape()
}

// WriteModel saves a model. A .npz file has float64 arrays that numpy.load opens:
// factor_0, factor_1, …, weights or core, any mean and offset_0, offset_1, …, and history. PARAFAC2 has factor_0, factor_2
// and slice_0, slice_1, …; a coupled model has part_0/factor_0, part_0/weights, …. A .mat file is read back too.
// A .xlsx file has a labelled sheet for each, and .csv names a folder of such tables.
func WriteModel(path string, model tensor.Model, meta Meta, options ...Option) error {
	return cannotWrite(path, writeModel(path, model, meta, settle(options)))
}

func writeModel(path string, model tensor.Model, meta Meta, s settings) error {
	if model == nil {
		return errors.New("there is no model")
	}
	if err := model.Validate(); err != nil {
		return err
	}
	if err := meta.Unfolding.check(model.Shape()); err != nil {
		return err
	}
	if _, sliced := model.(*tensor.PARAFAC2); sliced && len(meta.Labels) == 3 { // whose last rows may be holes in every slice
		meta.Labels = slices.Clone(meta.Labels)
		meta.Labels[1].Names = meta.Labels[1].Names[:min(len(meta.Labels[1].Names), model.Shape()[1])]
	}
	meta.Labels = meta.fittingLabels(model)
	blocks, modes := modelBlocks(model)
	return writeBlocks(path, blocks, modes, meta, s)
}

// WriteArrays saves a result that is not a [tensor.Model] in the manner of
// [WriteModel]: its arrays under their names, and its history.
func WriteArrays(path string, arrays map[string]*tensor.Dense[float64], meta Meta, options ...Option) error {
	var blocks []format.Block
	for _, name := range slices.Sorted(maps.Keys(arrays)) {
		if x := arrays[name]; x == nil || len(x.Data()) == 0 || name == "" || name == format.HistoryName && len(meta.History) > 0 {
			return cannotWrite(path, fmt.Errorf("array %q is empty, or cannot have that name", name))
		}
		blocks = append(blocks, format.NewBlock(name, arrays[name].Data(), arrays[name].Shape()...))
	}
	return cannotWrite(path, writeBlocks(path, blocks, nil, meta, settle(options)))
}

func writeBlocks(path string, arrays []format.Block, modes []int, meta Meta, s settings) error {
	version, newer := 1, []string{format.OffsetName(0), format.SliceName(0), format.PartName(0, format.WeightsName)}
	if meta.Preparation != nil || slices.ContainsFunc(arrays, func(b format.Block) bool { return slices.Contains(newer, b.Name) }) {
		version = 2
	}
	if len(meta.History) > 0 {
		history := make([]float64, 0, 3*len(meta.History))
		for _, row := range meta.History {
			history = append(history, row[:]...)
		}
		arrays = append(arrays, format.NewBlock(format.HistoryName, history, len(meta.History), 3))
	}
	if store := held.Of(s.ctx); store != nil {
		text, err := json.Marshal(meta.versioned(version))
		if store.Result = heldBlocks(arrays, text); err != nil || store.Takes(path) {
			return err
		}
	}
	f, err := outputFormat(path, true)
	if err != nil {
		return err
	}
	text, err := meta.encode(version)
	if err != nil {
		return err
	}
	if meta.Preparation != nil && f.Tabular && f.ModelFolder == nil {
		arrays = append(arrays, format.NewBlock(format.PreparedName, []float64{1}, 1))
	}
	m := format.Model{Arrays: arrays, Modes: modes, Meta: text, Labels: inward(meta.Labels), Components: meta.Components, RowLabels: meta.rowLabels}
	if f.ModelFolder != nil {
		return safefile.WriteFolder(s.ctx, path, f.InModelFolder, f.ModelFolder(m))
	}
	return safefile.Write(s.ctx, path, func(w io.Writer) error { return f.WriteModel(w, m) })
}

// modelBlocks also returns the modes of format.Model.
func modelBlocks(model tensor.Model) (blocks []format.Block, modes []int) {
	switch m := model.(type) {
	case *tensor.PARAFAC2:
		return slicedBlocks(m)
	case *tensor.Coupled:
		return coupledBlocks(m)
	}
	for n, factor := range slab.Factors(model) {
		blocks, modes = append(blocks, matrixBlock(format.FactorName(n), factor)), append(modes, n)
	}
	if m, ok := model.(*tensor.Tucker); ok {
		return append(blocks, format.NewBlock(format.CoreName, m.Core.Data(), m.Core.Shape()...)), modes
	}
	m := model.(*tensor.CP)
	weights := m.Weights
	if weights == nil {
		weights = slices.Repeat([]float64{1}, m.Rank())
	}
	if blocks = append(blocks, format.NewBlock(format.WeightsName, weights, len(weights))); m.Offsets != nil {
		blocks = append(blocks, format.NewBlock(format.MeanName, []float64{m.Mean}))
	}
	for n, offsets := range m.Offsets {
		blocks = append(blocks, format.NewBlock(format.OffsetName(n), offsets, len(offsets)))
	}
	return blocks, modes
}

func matrixBlock(name string, a *mat.Dense) format.Block {
	raw := a.RawMatrix()
	if raw.Stride != raw.Cols {
		raw = mat.DenseCopyOf(a).RawMatrix()
	}
	return format.NewBlock(name, raw.Data[:raw.Rows*raw.Cols], raw.Rows, raw.Cols)
}
