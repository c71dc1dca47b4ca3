package tensorio

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// This file has the arrays of the models that are made of several: PARAFAC2, and coupled ones.

// slicedBlocks also returns the mode that the rows of each stand for.
func slicedBlocks(m *tensor.PARAFAC2) (blocks []format.Block, modes []int) {
	blocks, modes = []format.Block{matrixBlock(format.FactorName(0), m.A), matrixBlock(format.FactorName(2), m.C)}, []int{0, 2}
	for k, b := range m.Slices {
		blocks, modes = append(blocks, matrixBlock(format.SliceName(k), b)), append(modes, 1)
	}
	return blocks, modes
}

// coupledBlocks counts the modes through the parts.
func coupledBlocks(m *tensor.Coupled) (blocks []format.Block, modes []int) {
	first := 0
	for k, part := range m.Parts {
		own, _ := modelBlocks(part)
		for n, b := range own {
			b.Name = format.PartName(k, b.Name)
			blocks, modes = append(blocks, b), append(modes, first+n)
		}
		first += len(part.Factors)
	}
	return blocks, modes
}

func readSliced(a *archive, s settings) (m *tensor.PARAFAC2, err error) {
	m = &tensor.PARAFAC2{}
	if a.Find(format.WeightsName) != nil || a.Find(format.FactorName(1)) != nil {
		return nil, errors.New("it has slices, as a PARAFAC2 model does, and so can have no weights and no factor_1")
	} else if m.A, err = readMatrix(a.Find(format.FactorName(0)), s); err != nil {
		return nil, err
	} else if m.C, err = readMatrix(a.Find(format.FactorName(2)), s); err != nil {
		return nil, err
	}
	for k := 0; a.Find(format.SliceName(k)) != nil; k++ {
		b, err := readMatrix(a.Find(format.SliceName(k)), s)
		if err != nil {
			return nil, err
		}
		m.Slices = append(m.Slices, b)
	}
	return m, m.Validate()
}

// readCoupled knows the shared factor by its values.
func readCoupled(a *archive, s settings) (*tensor.Coupled, error) {
	var parts []*tensor.CP
	for own := a.Part(0); own.Arrays != nil; own = a.Part(len(parts)) {
		part, err := readWhole(&archive{Archive: own}, s)
		if err != nil {
			return nil, fmt.Errorf("part %d: %w", len(parts), err)
		} else if cp, ok := part.(*tensor.CP); ok {
			parts = append(parts, cp)
		} else {
			return nil, fmt.Errorf("part %d is not a CP model", len(parts))
		}
	}
	for _, common := range parts[0].Factors {
		m := &tensor.Coupled{Parts: parts}
		for _, part := range parts {
			m.Shared = append(m.Shared, slices.IndexFunc(part.Factors, func(a *mat.Dense) bool { return mat.Equal(a, common) }))
		}
		if !slices.Contains(m.Shared, -1) {
			return m, m.Validate()
		}
	}
	return nil, errors.New("its parts have no factor in common")
}
