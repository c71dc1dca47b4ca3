package tensorio

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// modelVersion rises when an older reader would misunderstand a model file.
// Each version has a fixture in testdata.
const modelVersion = 1

const (
	factorPrefix = "factor_"
	weightsName  = "weights"
	coreName     = "core"
	historyName  = "history"
)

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

func (m Meta) encode() ([]byte, error) {
	text, err := json.MarshalIndent(struct {
		versioned
		Meta
	}{versioned{modelVersion}, m}, "", "  ")
	return append(text, '\n'), err
}

// dataShape returns that of the data of a model.
func (m Meta) dataShape(model tensor.Model) []int {
	if m.Unfolding != nil {
		return m.Unfolding.Shape
	}
	return model.Shape()
}

// modelParts are what a format is given to write.
type modelParts struct {
	arrays    []block // the factors come first
	meta      []byte
	labels    []Labels
	unfolding *Unfolding
}

// WriteModel saves a model. A .npz file has float64 arrays that numpy.load opens:
// factor_0, factor_1, …, weights or core, and history. A .mat file is read back too.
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
	meta.Labels = fitting(meta.Labels, meta.dataShape(model))
	return writeBlocks(path, modelBlocks(model), meta, s)
}

// WriteArrays saves a result that is not a [tensor.Model] in the manner of
// [WriteModel]: its arrays under their names, and its history.
func WriteArrays(path string, arrays map[string]*tensor.Dense[float64], meta Meta, options ...Option) error {
	var blocks []block
	for _, name := range slices.Sorted(maps.Keys(arrays)) {
		if x := arrays[name]; x == nil || len(x.Data()) == 0 || name == "" || name == historyName && len(meta.History) > 0 {
			return cannotWrite(path, fmt.Errorf("array %q is empty, or cannot have that name", name))
		}
		blocks = append(blocks, newBlock(name, arrays[name].Data(), arrays[name].Shape()...))
	}
	return cannotWrite(path, writeBlocks(path, blocks, meta, settle(options)))
}

func writeBlocks(path string, arrays []block, meta Meta, s settings) error {
	f, err := outputFormat(path, true)
	if err != nil {
		return err
	}
	text, err := meta.encode()
	if err != nil {
		return err
	}
	if len(meta.History) > 0 {
		history := make([]float64, 0, 3*len(meta.History))
		for _, row := range meta.History {
			history = append(history, row[:]...)
		}
		arrays = append(arrays, newBlock(historyName, history, len(meta.History), 3))
	}
	m := modelParts{arrays, text, meta.Labels, meta.Unfolding}
	if f.modelFolder != nil {
		return safefile.WriteFolder(s.ctx, path, isModelFile, f.modelFolder(m))
	}
	return safefile.Write(s.ctx, path, func(w io.Writer) error { return f.writeModel(w, m) })
}

func modelBlocks(model tensor.Model) []block {
	if m, ok := model.(*tensor.Tucker); ok {
		return append(factorBlocks(m.Factors), newBlock(coreName, m.Core.Data(), m.Core.Shape()...))
	}
	m := model.(*tensor.CP)
	weights := m.Weights
	if weights == nil {
		weights = slices.Repeat([]float64{1}, m.Rank())
	}
	return append(factorBlocks(m.Factors), newBlock(weightsName, weights, len(weights)))
}

func factorBlocks(factors []*mat.Dense) (arrays []block) {
	for n, factor := range factors {
		raw := factor.RawMatrix()
		if raw.Stride != raw.Cols {
			raw = mat.DenseCopyOf(factor).RawMatrix()
		}
		arrays = append(arrays, newBlock(factorName(n), raw.Data[:raw.Rows*raw.Cols], raw.Rows, raw.Cols))
	}
	return arrays
}

func factorName(mode int) string { return factorPrefix + strconv.Itoa(mode) }
