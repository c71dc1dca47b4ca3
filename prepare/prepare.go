package prepare

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// A Preparation is some steps, with what they have learnt. As JSON it is the Preparation of a tensorio.Meta.
// [Apply] does not change it.
type Preparation struct {
	// Labels may hold, for each mode, the names of all the indices that the data had, since a model has only those
	// that were kept. They are stored with the rest, and no step looks at them.
	Labels [][]string

	shape   []int // of the raw data
	ignored [][]int
	texts   []string
	steps   []step
}

// Options adjust [Learn].
type Options struct {
	// Exclude lists, for each mode, the indices that the fit will leave out. They are prepared too, but nothing is learnt from them.
	Exclude [][]int
}

// Own tells [Apply] that no index is new: the data is that from which the steps learnt.
const Own = -1

// Check refuses a step that means nothing, whatever the data.
func Check(steps []string) error {
	for _, text := range steps {
		if _, err := parse(text, math.MaxInt); err != nil {
			return err
		}
	}
	return nil
}

// Learn applies steps such as "total:0" and "log1p" in their order, each to the result of the last. It does not modify x.
func Learn[T tensor.Float](ctx context.Context, x tensor.Tensor[T], steps []string, o Options) (*Preparation, tensor.Tensor[T], error) {
	if ctx == nil || x == nil || len(x.Shape()) == 0 {
		return nil, nil, errors.New("a preparation needs a context and data")
	}
	var ignored [][]int
	for _, indices := range o.Exclude {
		ignored = append(ignored, slices.Compact(slices.Sorted(slices.Values(indices))))
	}
	p, err := unlearnt(x.Shape(), ignored, steps)
	if err != nil {
		return nil, nil, err
	}
	if x, err = run(ctx, p, x, data{learning: true, samples: Own, ignored: p.ignored}); err != nil {
		return nil, nil, err
	}
	return p, x, nil
}

func unlearnt(shape []int, ignored [][]int, texts []string) (*Preparation, error) {
	p := &Preparation{shape: shape, ignored: make([][]int, len(shape)), texts: slices.Clone(texts)}
	if len(texts) == 0 {
		return nil, errors.New("there are no steps")
	}
	for n, indices := range ignored {
		if n >= len(shape) || !ascendWithin(indices, shape[n]) || len(indices) == shape[n] {
			return nil, fmt.Errorf("the excluded indices of mode %d must lie within the data, which is %s, and leave some of it", n, words.Shape(shape))
		}
		p.ignored[n] = indices
	}
	for _, text := range texts {
		s, err := parse(text, len(shape))
		if err != nil {
			return nil, err
		}
		p.steps = append(p.steps, s)
	}
	return p, nil
}

// Apply prepares raw data whose indices along one mode are new samples, and may be any in number. What was learnt of
// the other modes is used again, and so is a common total. No new sample is left out. The mode may be [Own].
func Apply[T tensor.Float](ctx context.Context, p *Preparation, x tensor.Tensor[T], mode int) (tensor.Tensor[T], error) {
	if ctx == nil || p == nil || p.steps == nil || x == nil {
		return nil, errors.New("applying a preparation needs a context, one that has learnt, and data")
	} else if mode < Own || mode >= len(p.shape) {
		return nil, fmt.Errorf("the data had modes 0 to %d, and no mode %d", len(p.shape)-1, mode)
	}
	want, have, ignored := p.Shape(), x.Shape(), slices.Clone(p.ignored)
	if mode != Own && len(have) == len(want) {
		want[mode], ignored[mode] = have[mode], nil
	}
	if !slices.Equal(have, want) {
		return nil, fmt.Errorf("the data is %s, but %v was learnt from %s; give it as it was before any step", words.Shape(have), p, words.Shape(p.shape))
	}
	return run(ctx, p, x, data{samples: mode, ignored: ignored})
}

func run[T tensor.Float](ctx context.Context, p *Preparation, x tensor.Tensor[T], d data) (tensor.Tensor[T], error) {
	s := &stored[T]{ctx, x}
	d.entries = s
	for i, step := range p.steps {
		if err := step.run(&d); err != nil {
			return nil, fmt.Errorf("%s: %w", p.texts[i], err)
		}
	}
	_, inMemory := x.(*tensor.Dense[T])
	if edited, later := s.x.(*slab.Streamed[T]); inMemory && later {
		return edited.Load(ctx)
	}
	return s.x, nil
}

// String returns the steps, with commas between them.
func (p *Preparation) String() string { return strings.Join(p.texts, ",") }

// Shape returns that of the data before any step.
func (p *Preparation) Shape() []int { return slices.Clone(p.shape) }

// Kept returns the indices of a mode that are left after all the steps, in order, or nil if none is left out.
func (p *Preparation) Kept(mode int) (kept []int) {
	for _, s := range p.steps {
		if t, ok := s.(*top); ok && t.mode == mode {
			before := kept
			kept = slices.Clone(t.Kept)
			for i := 0; before != nil && i < len(kept); i++ {
				kept[i] = before[kept[i]]
			}
		}
	}
	if kept != nil && len(kept) == p.shape[mode] {
		return nil
	}
	return kept
}

// Rescales reports whether the steps change the proportions of the entries along a mode, and so the shape of a component there.
func (p *Preparation) Rescales(mode int) bool {
	return slices.ContainsFunc(p.steps, func(s step) bool { return s.rescales(mode) })
}
