package tensorio

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// scatterPrefix begins the name of a mask that is no file.
const scatterPrefix = "scatter:"

// scatterMask hides the light that a sample only scatters, at the wavelength of the excitation and at twice that, and
// the emission below the excitation, where nothing fluoresces. It has the length 1 in the other modes.
func scatterMask[T tensor.Float](data *array, s settings) (tensor.Tensor[T], error) {
	width, err := strconv.ParseFloat(strings.TrimPrefix(s.maskPath, scatterPrefix), 64)
	if err != nil || !(width >= 0 && width <= math.MaxFloat64) {
		return nil, fmt.Errorf("scatter:WIDTH takes how far to hide on each side of the scatter, in the labels' units, as in scatter:15; %q is not that", s.maskPath)
	}
	labels := data.labelsWith(s)
	em, ex, err := wavelengthModes(labels)
	if err != nil {
		return nil, err
	}
	emitted, excited := label.Numbers(labels[em].Names), label.Numbers(labels[ex].Names)
	mask, err := tensor.NewDense[T]([]int{len(emitted), len(excited)}, nil)
	if err != nil {
		return nil, err
	}
	for i, emission := range emitted {
		for j, excitation := range excited {
			if emission > excitation+width && math.Abs(emission-2*excitation) > width {
				mask.Data()[i*len(excited)+j] = 1
			}
		}
	}
	s.note(fmt.Sprintf("to hide the scatter, mode %d is taken as the emission and mode %d as the excitation", em, ex))
	order, shape := data.modesAsRead(s), slices.Repeat([]int{1}, len(data.Shape))
	places := []int{slices.Index(order, em), slices.Index(order, ex)}
	shape[places[0]], shape[places[1]] = len(emitted), len(excited)
	return slab.Stream(slab.Repeated(slab.SourceOf[T](mask), shape, places), 0).Load(s.ctx)
}

// wavelengthModes goes by the modes' names. Otherwise it takes the two whose labels are numbers or, of more, are from 100 to
// 2000 as light is in nanometres; emission has the longer waves.
func wavelengthModes(labels []format.Labels) (em, ex int, _ error) {
	var numbered, visible []int
	em, ex = -1, -1
	for n, l := range labels {
		numbers := label.Numbers(l.Names)
		if numbers == nil {
			continue
		} else if numbered = append(numbered, n); slices.Min(numbers) >= 100 && slices.Max(numbers) <= 2000 {
			visible = append(visible, n)
		}
		if name := strings.ToLower(l.Mode); strings.HasPrefix(name, "em") {
			em = n
		} else if strings.HasPrefix(name, "ex") && !strings.HasPrefix(name, "exp") {
			ex = n
		}
	}
	if len(numbered) > 2 {
		numbered = visible
	}
	switch {
	case em >= 0 && ex >= 0:
		return em, ex, nil
	case len(numbered) != 2 || len(visible) == 1:
		return 0, 0, errors.New("to hide the scatter, two modes need wavelengths as their labels, and if others have such numbers too, the names emission and excitation")
	}
	em, ex = numbered[0], numbered[1]
	if stat.Mean(label.Numbers(labels[em].Names), nil) < stat.Mean(label.Numbers(labels[ex].Names), nil) {
		return ex, em, nil
	}
	return em, ex, nil
}
