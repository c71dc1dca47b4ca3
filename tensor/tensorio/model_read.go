package tensorio

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// ReadModel opens a file of [WriteModel], or any file with the arrays factor_0,
// factor_1, … and, optionally, weights or a core; also Tensor Toolbox's text of a ktensor.
func ReadModel(path string, options ...Option) (tensor.Model, Meta, error) {
	m, err := withArchive(path, options, readModel)
	return m.model, m.meta, err
}

type modelFile struct {
	model tensor.Model
	meta  Meta
}

func readModel(a *archive, s settings) (m modelFile, err error) {
	s.last = nil
	if m.meta, err = readMeta(a.Archive); err != nil {
		return m, err
	}
	switch {
	case !a.IsModel():
		return m, errors.New("it is not a model, which is a .npz file with the arrays factor_0, factor_1, …")
	case a.Meta == nil && a.Find(format.PreparedName) != nil:
		return m, errors.New("its data was prepared, and a workbook does not keep the steps; use the model's .npz or .mat file")
	case a.formatName == "xlsx":
		s.note("a workbook does not keep a fit's description, so data is matched by position, and the loss is taken to be ls")
	}
	switch {
	case a.IsSliced():
		m.model, err = readSliced(a, s)
	case a.IsCoupled():
		m.model, err = readCoupled(a, s)
	default:
		m.model, err = readWhole(a, s)
	}
	if err != nil {
		return m, err
	}
	// Another program's history may be anything, and the model does not need it.
	if h := a.Find(format.HistoryName); h != nil && h.Err == nil && len(h.Shape) == 2 && h.Shape[1] == 3 {
		x, err := loadDense[float64](h, s)
		if err != nil {
			return m, err
		}
		for row := range slices.Chunk(x.Data(), 3) {
			m.meta.History = append(m.meta.History, [3]float64(row))
		}
	}
	if cp, ok := m.model.(*tensor.CP); !ok || cp.Rank() != len(m.meta.Components) {
		m.meta.Components = nil
	}
	m.meta.Labels = m.meta.fittingLabels(m.model)
	return m, m.meta.Unfolding.check(m.model.Shape())
}

func readMeta(a *format.Archive) (meta Meta, err error) {
	if a.Meta == nil {
		return meta, nil
	}
	text, err := a.Meta()
	if err != nil {
		return meta, fmt.Errorf("%s: %w", format.MetaName, err)
	}
	// The version comes first, since a newer one may give any key a new type.
	var v versioned
	if err = json.Unmarshal(text, &v); v.Version > modelVersion {
		return meta, fmt.Errorf("it has model format version %d, and this release reads up to %d; open it with a newer ntf-gpu", v.Version, modelVersion)
	}
	if err == nil {
		err = json.Unmarshal(text, &meta)
	}
	if err != nil {
		return meta, fmt.Errorf("%s is damaged: %w", format.MetaName, err)
	}
	return meta, nil
}

// storedLabels returns those of an archive of data that we wrote.
func storedLabels(a *format.Archive) []format.Labels {
	if meta, err := readMeta(a); err == nil && !a.IsModel() {
		return inward(meta.Labels)
	}
	return nil
}

func readFactors(a *archive, s settings) (factors []*mat.Dense, err error) {
	for _, member := range a.Arrays {
		digits, ok := strings.CutPrefix(member.Name, format.FactorPrefix)
		if _, err := strconv.Atoi(digits); !ok || err != nil {
			continue
		}
		// Counting the factors while taking them in order exposes a gap.
		factor := a.Find(format.FactorName(len(factors)))
		if factor == nil || len(factors) == format.MaxOrder {
			return nil, fmt.Errorf("its factors are not numbered 0, 1, … (at most %d) without a gap: see %s", format.MaxOrder, format.FactorName(len(factors)))
		}
		matrix, err := readMatrix(factor, s)
		if err != nil {
			return nil, err
		}
		factors = append(factors, matrix)
	}
	return factors, nil
}

func readMatrix(a *format.Array, s settings) (*mat.Dense, error) {
	if len(a.Shape) != 2 {
		return nil, fmt.Errorf("array %v is not a matrix with a column for each component", a)
	}
	x, err := loadDense[float64](a, s)
	if err != nil {
		return nil, err
	}
	return mat.NewDense(a.Shape[0], a.Shape[1], x.Data()), nil
}

// readWhole reads a CP or a Tucker model.
func readWhole(a *archive, s settings) (tensor.Model, error) {
	factors, err := readFactors(a, s)
	if err != nil {
		return nil, err
	}
	core, weights := a.Find(format.CoreName), a.Find(format.WeightsName)
	if core != nil && weights != nil {
		return nil, errors.New("it has both weights, as a CP model does, and a core, as a Tucker model does; keep one")
	}
	if core != nil && a.Find(format.OffsetName(0)) != nil {
		return nil, errors.New("it has a core and offsets, which only a CP model can have")
	} else if core != nil {
		m := &tensor.Tucker{Factors: factors}
		if m.Core, err = loadDense[float64](core, s); err != nil {
			return nil, err
		}
		return m, m.Validate()
	}
	cp := &tensor.CP{Factors: factors}
	if weights != nil {
		if cp.Weights, err = readVector(weights, s); err != nil {
			return nil, err
		}
	}
	if a.Find(format.OffsetName(0)) != nil {
		if err := readOffsets(a, s, cp); err != nil {
			return nil, err
		}
	}
	return cp, cp.Validate()
}

func readVector(a *format.Array, s settings) ([]float64, error) {
	x, err := loadDense[float64](a.AsVector(), s)
	if err != nil {
		return nil, err
	} else if slices.Max(x.Shape()) != len(x.Data()) {
		return nil, fmt.Errorf("array %v is not a vector", a)
	}
	return x.Data(), nil
}

func readOffsets(a *archive, s settings, cp *tensor.CP) error {
	names := []string{format.MeanName}
	for n := range cp.Factors {
		names = append(names, format.OffsetName(n))
	}
	for k, name := range names {
		if a.Find(name) == nil {
			return fmt.Errorf("it has offsets, but lacks %s", name)
		}
		v, err := readVector(a.Find(name), s)
		switch {
		case err != nil:
			return err
		case k > 0:
			cp.Offsets = append(cp.Offsets, v)
		case len(v) > 1:
			return fmt.Errorf("its %s is not one number", name)
		default:
			cp.Mean = v[0]
		}
	}
	return nil
}
