package job

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Reconstruct asks for a model's values.
type Reconstruct struct {
	Model  string `holds:"model" arg:"" help:"A model file."`
	Output string `short:"o" required:"" placeholder:"FILE" help:"The file to write, in the format of its extension."`
	Fill   string `holds:"data" xor:"part" placeholder:"INPUT" help:"Write this data instead, with only its missing entries taken from the model."`
	At     string `holds:"data" xor:"part" placeholder:"COORDS" help:"Write only the values at these points: a K×N array of indices that count from 0, or the entries of a sparse file or a long table."`
	Maps   bool   `xor:"part" help:"Write the components' maps instead: the modes of the image or the volume, and then a band for each component."`
	Clip   span   `placeholder:"LO:HI" help:"Hold the model's values to this range. Either end may be left out."`
	OnePart
	option.Data
	option.Width
	option.Budget
}

// A span is LO:HI. Its zero value holds every number.
type span struct {
	lo, hi float64
	given  bool
}

func (s *span) UnmarshalText(text []byte) error {
	lo, hi, ok := strings.Cut(strings.Replace(string(text), ",", ":", 1), ":")
	var errLo, errHi error
	s.lo, errLo = strconv.ParseFloat(cmp.Or(lo, "-inf"), 64)
	s.hi, errHi = strconv.ParseFloat(cmp.Or(hi, "inf"), 64)
	if s.given = true; !ok || errLo != nil || errHi != nil || !(s.lo <= s.hi) {
		return fmt.Errorf("give LO:HI with LO up to HI, as in 1:5, not %q", text)
	}
	return nil
}

func (s span) hold(v float64) float64 {
	if !s.given {
		return v
	}
	return min(max(v, s.lo), s.hi)
}

// Run writes them.
func (q *Reconstruct) Run(c *Caller) (*Written, error) {
	if err := check(q.Check()); err != nil {
		return nil, err
	} else if q.Mask != "" && q.Fill == "" || q.Var != "" && q.Fill+q.At == "" {
		return nil, Wrong("`Mask` goes with `Fill`, and `Var` with `Fill` or `At`")
	} else if q.Labels != nil && q.Fill == "" {
		return nil, Wrong("`Labels` names the indices of the data of `Fill`; a model has those with which it was fitted")
	} else if q.Clip.given && q.Maps {
		return nil, Wrong("`Clip` is for the model's values, and `Maps` writes its components")
	} else if err := c.checkOutput(tensorio.CheckWrite, q.Output, append(q.LabelFiles(), q.Model, q.Fill, q.At, q.Mask)...); err != nil {
		return nil, err
	}
	shape, err := inPrecision(q.Width, reconstruct[float32], reconstruct[float64], c, q)
	if err != nil {
		return nil, err
	}
	return &Written{"reconstruct", q.Output, shape, q.Precision}, nil
}

func reconstruct[T tensor.Float](c *Caller, q *Reconstruct) (shape []int, err error) {
	model, meta, err := tensorio.ReadModel(q.Model, c.Files()...)
	parts := partsOf(model)
	if err == nil {
		model, meta, err = q.of(c, q.Model, model, meta)
	}
	if err != nil {
		return nil, err
	}
	raw, err := rawDataOf(q.Model, model, meta)
	if err != nil {
		return nil, err
	} else if raw.steps != nil {
		c.Note(q.unitsNote(raw, model))
	}
	if q.Maps {
		return writeMaps[T](c, q, model, meta)
	}
	aligned, files := tensorio.AlignedWith(model, meta), c.Files(tensorio.Memory(c.limit(q.Budget)), tensorio.Labelled(&meta.Labels))
	if q.At != "" {
		points := q.Data
		points.RowNames = cmp.Or(points.RowNames, "no")
		x, err := predict[T](model, meta.Unfolding, q.Clip, q.At, masked(points, c.Files(aligned)))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", q.Model, err)
		}
		if _, listed := x.(*tensor.Sparse[T]); !listed {
			meta.Labels = nil
		}
		return x.Shape(), tensorio.Write(q.Output, x, files...)
	}
	values, err := valuesOf[T](model, meta.Unfolding)
	if q.Clip.given {
		values = values.Through(q.Clip.hold)
	}
	set, space := values.Set, tensorio.Space{}
	if files = append(files, tensorio.Located(&space)); err == nil && q.Fill != "" {
		var x tensor.Tensor[T]
		switch {
		case parts != nil:
			x, err = readPart[T](q.Fill, model, meta, parts[*cmp.Or(q.Part, new(0))].Shared, masked(q.Data, slices.Clone(files)))
		case raw.steps == nil && !isSliced(model):
			x, err = tensorio.Read[T](q.Fill, masked(q.Data, append(slices.Clone(files), aligned))...)
		default:
			x, meta.Labels, err = readOwnData[T](c, ownData{path: q.Fill, how: q.Data, folded: true}, q.Model, model, meta, &core.Options{Memory: c.limit(q.Budget)})
		}
		if err == nil {
			set, err = filler(values, q.Fill, x)
		}
	}
	if space.Shape == nil {
		space = meta.Space
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", q.Model, err)
	}
	return values.Shape, writeValues(q, values, set, files)
}

// unitsNote says what the values of a model of prepared data are.
func (q *Reconstruct) unitsNote(raw rawData, model tensor.Model) string {
	note := fmt.Sprintf("%s is a model of data after %v, so all that is written is in those units", q.Model, raw)
	if !slices.Equal(raw.model.Shape(), model.Shape()) {
		note += fmt.Sprintf(", and indices count within the %s that is kept of %s", words.Shape(model.Shape()), words.Shape(raw.model.Shape()))
	}
	return note
}

func writeValues[T tensor.Float](q *Reconstruct, values unfold.Values[T], set func(dst []T, first int) error, files []tensorio.Option) error {
	return tensorio.WriteFunc(q.Output, values.Shape, func(dst []T, first int) error {
		if err := cmp.Or(set(dst, first), checkRange(dst, q.Precision, values.Ragged)); err != nil {
			return fmt.Errorf("%s: %w", q.Model, err)
		}
		return nil
	}, files...)
}

func valuesOf[T tensor.Float](model tensor.Model, u *tensorio.Unfolding) (unfold.Values[T], error) {
	if u == nil {
		return unfold.NewValues[T](model), nil
	}
	return unfold.FoldedValues[T](model, u.Shape, u.Mode)
}

// filler returns what gives a file's entries, with the model's values in its holes.
func filler[T tensor.Float](values unfold.Values[T], path string, x tensor.Tensor[T]) (_ func([]T, int) error, err error) {
	cannot := func(err error) error { return fmt.Errorf("cannot fill %s: %w", path, err) }
	if !slices.Equal(x.Shape(), values.Shape) {
		return nil, cannot(fmt.Errorf("the data is %s, but the model is of %s", words.Shape(x.Shape()), words.Shape(values.Shape)))
	}
	if slab.SourceOf(x) == nil {
		if x, err = tensor.AsDense(x); err != nil {
			return nil, cannot(err)
		}
	}
	if s := x.Summary(); s.Infinite > 0 {
		return nil, cannot(fmt.Errorf("the entry at %v is infinite; mark it as missing, with NaN or `Mask`", s.FirstInfinite))
	}
	return func(dst []T, first int) error {
		if err := slab.ReadFlat(slab.SourceOf(x), dst, first); err != nil {
			return cannot(err)
		}
		return values.Fill(dst, first)
	}, nil
}

// checkRange refuses computed entries that overflowed. Those of a ragged model may be NaN.
func checkRange[T tensor.Float](values []T, precision int, ragged bool) error {
	switch {
	case !slices.ContainsFunc(values, func(v T) bool { return math.IsInf(float64(v), 0) || !ragged && math.IsNaN(float64(v)) }):
		return nil
	case precision == 32:
		return errors.New("the entries are too large for float32; use `Precision = 64`")
	}
	return errors.New("the entries are too large for float64")
}
