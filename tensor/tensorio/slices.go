package tensorio

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// Slices has [Read] take matrices, whether several files, a folder or just one, as the slices of a new mode 0. Their
// columns are aligned by label. Their rows may differ in number, and the shorter ones are filled up with NaN.
func Slices() Option { return func(s *settings) { s.slices = true } }

// openSlices looks at every file first, for its rows. Those keep their labels if all the files have the same, as far as they go.
func (k *stack) openSlices(kind string, s settings) (*archive, error) {
	var rows format.Labels
	longest, alike := 0, true
	for i := range k.paths {
		err := k.with(i, s, func(_ *archive, x *array, own settings) error {
			if x.Err != nil {
				return x.Err
			} else if len(x.Shape) != 2 {
				return fmt.Errorf("it is %s, but a slice is a matrix", words.Shape(x.Shape))
			}
			labels := format.LabelsOf(x.labelsWith(own), 0)
			common := min(len(rows.Names), len(labels.Names))
			alike = alike && labels.Names != nil && slices.Equal(rows.Names[:common], labels.Names[:common])
			if x.Shape[0] > longest {
				rows, longest = labels, x.Shape[0]
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	if !alike {
		rows.Names = nil
	}
	k.first.free, k.first.shape = []int{0}, []int{longest, k.first.shape[1]}
	shape := append([]int{len(k.paths)}, k.first.shape...)
	labels := []format.Labels{{Mode: "file", Names: fileLabels(k.paths)}, rows, format.LabelsOf(k.first.labels, 1)}
	x := format.Array{
		Name: s.name, Type: "float64", Shape: shape, Labels: func(format.Settings) []format.Labels { return labels },
		Layout: raster.Layout{Type: raster.TypeOf[float64](), Shape: shape, Order: raster.COrder(3)},
		With: func(_ format.Settings, use func(raster.Source) error) error {
			return format.LendNumbers(use, func(emit func([]float64) error) error {
				return k.emit(s, func(entries []float64) error {
					return emit(slices.Concat(entries, slices.Repeat([]float64{math.NaN()}, longest*shape[2]-len(entries))))
				})
			})
		},
	}
	if k.held {
		labels[0] = format.Labels{}
	} else if last := len(k.paths) - 1; last > 0 {
		x.Notes = []string{fmt.Sprintf("took %d files, from %s to %s, for the slices", len(k.paths), filepath.Base(k.paths[0]), filepath.Base(k.paths[last]))}
	}
	return &archive{format.Single(x), kind, nil}, nil
}
