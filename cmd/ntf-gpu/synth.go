package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/noise"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

type synthCmd struct {
	Shape   string  `required:"" placeholder:"I,J,…" help:"The length of each mode, as 50,40,30 or 50x40x30."`
	Rank    []int   `short:"r" required:"" placeholder:"R" help:"The number of components; or, with commas, the shape of a Tucker model's core."`
	Output  string  `short:"o" required:"" placeholder:"FILE" help:"The file to write. A .npy file may be larger than memory."`
	Truth   string  `placeholder:"MODEL" help:"Also save the true factors, as this .npz model file."`
	Noise   float64 `placeholder:"LEVEL" help:"Add Gaussian noise with this norm relative to the data's, such as 0.05."`
	Missing float64 `placeholder:"SHARE" help:"Make about this share of the entries missing (NaN), such as 0.3."`
	Seed    uint64  `placeholder:"N" help:"Decides the factors, the noise and the holes (default 0)."`
	precisionFlag
	memoryFlag
}

func (*synthCmd) Help() string {
	return `Writes a nonnegative model as a full array. Each factor is max(0, Gaussian), but for a CP model's
last, which is uniform, as a Tucker model's core is. Noise can make entries negative.

Example:

	ntf-gpu synth --shape 50,40,30 -r 5 --noise 0.05 -o data.npy --truth truth.npz`
}

func (c *synthCmd) Run(a *app) error {
	shape, err := parseShape(c.Shape)
	switch {
	case err != nil:
		return err
	case len(c.Rank) != 1 && len(c.Rank) != len(shape):
		return usagef("give one rank for a CP model, or %d for a Tucker model, not %d", len(shape), len(c.Rank))
	case slices.Min(c.Rank) < 1:
		return usagef("the rank must be 1 or more, not %d", slices.Min(c.Rank))
	case len(c.Rank) > 1 && !slices.EqualFunc(c.Rank, shape, func(rank, length int) bool { return rank <= length }):
		return usagef("a core of %s does not fit within the shape %s", words.Shape(c.Rank), words.Shape(shape))
	case !(c.Missing >= 0 && c.Missing < 1):
		return usagef("--missing must be at least 0 and less than 1, not %v", c.Missing)
	case !(c.Noise >= 0) || math.IsInf(c.Noise, 1):
		return usagef("--noise must be a finite number, 0 or more, not %v", c.Noise)
	case c.Truth != "" && safefile.Same(c.Truth, c.Output):
		return usagef("--truth and -o both name %s; give two files", c.Output)
	}
	if err := tensorio.CheckWrite(c.Output); err != nil {
		return err
	}
	if c.Truth != "" {
		if err := tensorio.CheckWriteModel(c.Truth); err != nil {
			return err
		}
	}
	rows, core := 0.0, 1.0
	for n, length := range shape {
		if rows += float64(length + 1); n < len(c.Rank) {
			core *= float64(c.Rank[n])
		}
	}
	if err := hostmem.Within(8*(rows*float64(slices.Max(c.Rank))+2*core), float64(c.Memory)); err != nil {
		return fmt.Errorf("shape %s at rank %s %w", c.Shape, words.Shape(c.Rank), err)
	}
	if c.Precision == 32 {
		return synthesize[float32](a, c, shape)
	}
	return synthesize[float64](a, c, shape)
}

func synthesize[T tensor.Float](a *app, c *synthCmd, shape []int) error {
	var truth tensor.Model
	verb := "cp"
	if len(c.Rank) == 1 {
		truth = synth.CP(shape, c.Rank[0], c.Seed)
	} else {
		truth, verb = synth.Tucker(shape, c.Rank, c.Seed), "tucker"
	}
	values, hide := unfold.NewValues[T](truth), noise.Hider[T](c.Missing, c.Seed)
	var disturb func([]T)
	if err := tensorio.WriteFunc(c.Output, shape, func(dst []T, first int) (err error) {
		if first == 0 { // by now the output is known to have room
			disturb, err = noiseFor(a, c, values)
		}
		if err = cmp.Or(err, values.Set(dst, first)); err != nil {
			return err
		}
		disturb(dst)
		if err := checkRange(dst, c.Precision); err != nil {
			return usagef("with --noise %v, %w", c.Noise, err)
		}
		hide(dst)
		return nil
	}, tensorio.Context(a.abort), tensorio.Memory(c.limit(a))); err != nil {
		return err
	}
	result := struct {
		written
		Rank    []int   `json:"rank"`
		Noise   float64 `json:"noise"`
		Missing float64 `json:"missing_share"`
		Seed    uint64  `json:"seed"`
		Truth   string  `json:"truth,omitempty"`
	}{written{"synth", c.Output, shape, c.Precision}, c.Rank, c.Noise, c.Missing, c.Seed, c.Truth}
	text := result.text()
	if c.Truth != "" {
		if err := tensorio.WriteModel(c.Truth, truth, tensorio.Meta{}, tensorio.Context(a.abort)); err != nil {
			return err
		}
		text.row("true model", "%s", c.Truth)
	}
	text.row("to fit it", "%s %s %s -r %s", invocation(), verb, quoted(c.Output), strings.ReplaceAll(words.Shape(c.Rank), "×", ","))
	return a.answer(result, text.String())
}

// noiseFor goes through the model's values once, for their norm.
func noiseFor[T tensor.Float](a *app, c *synthCmd, values unfold.Values[T]) (func([]T), error) {
	size, norm := slab.All(values.Shape).Size(), 0.0
	buffer := make([]T, min(size, 1<<19))
	for first := 0; first < size && c.Noise > 0; first += len(buffer) {
		n := min(len(buffer), size-first)
		piece, _ := tensor.NewDense([]int{n}, buffer[:n])
		if err := cmp.Or(a.abort.Err(), values.Set(piece.Data(), first)); err != nil {
			return nil, err
		}
		norm = math.Hypot(norm, piece.Summary().Norm)
	}
	return noise.Adder[T](size, c.Noise*norm, c.Seed), nil
}

func parseShape(text string) ([]int, error) {
	var shape []int
	for part := range strings.SplitSeq(strings.NewReplacer("x", ",", "×", ",").Replace(text), ",") {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil {
			n = 0
		}
		shape = append(shape, n)
	}
	if len(shape) < 2 || slices.Min(shape) < 1 {
		return nil, usagef("--shape needs two or more lengths of 1 or more, as in 50,40,30, not %q", text)
	}
	return shape, nil
}
