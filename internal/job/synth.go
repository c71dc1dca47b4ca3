package job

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
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Synth asks for test data with known factors.
type Synth struct {
	Shape   string  `required:"" placeholder:"I,J,…" help:"The length of each mode, as 50,40,30 or 50x40x30."`
	Rank    []int   `short:"r" required:"" placeholder:"R" help:"The number of components; or, with commas, the shape of a Tucker model's core."`
	Output  string  `short:"o" required:"" placeholder:"FILE" help:"The file to write. A .npy file may be larger than memory."`
	Truth   string  `placeholder:"MODEL" help:"Also save the true factors, as this .npz model file."`
	Noise   float64 `placeholder:"LEVEL" help:"Add Gaussian noise with this norm relative to the data's, such as 0.05."`
	Missing float64 `placeholder:"SHARE" help:"Make about this share of the entries missing (NaN), such as 0.3."`
	Seed    uint64  `placeholder:"N" help:"Decides the factors, the noise and the holes (default 0)."`
	option.Width
	option.Budget
}

// Synthesized is its result.
type Synthesized struct {
	Written
	Rank    []int   `json:"rank"`
	Noise   float64 `json:"noise"`
	Missing float64 `json:"missing_share"`
	Seed    uint64  `json:"seed"`
	Truth   string  `json:"truth,omitempty"`
}

// Run writes the data, and the model if that is asked for.
func (q *Synth) Run(c *Caller) (*Synthesized, error) {
	shape, err := ParseShape(q.Shape)
	switch {
	case err != nil:
		return nil, err
	case len(q.Rank) != 1 && len(q.Rank) != len(shape):
		return nil, Wrong("give one rank for a CP model, or %d for a Tucker model, not %d", len(shape), len(q.Rank))
	case slices.Min(q.Rank) < 1:
		return nil, Wrong("the rank must be 1 or more, not %d", slices.Min(q.Rank))
	case len(q.Rank) > 1 && !slices.EqualFunc(q.Rank, shape, func(rank, length int) bool { return rank <= length }):
		return nil, Wrong("a core of %s does not fit within the shape %s", words.Shape(q.Rank), words.Shape(shape))
	case !(q.Missing >= 0 && q.Missing < 1):
		return nil, Wrong("`Missing` must be at least 0 and less than 1, not %v", q.Missing)
	case !(q.Noise >= 0) || math.IsInf(q.Noise, 1):
		return nil, Wrong("`Noise` must be a finite number, 0 or more, not %v", q.Noise)
	case q.Truth != "" && safefile.Same(q.Truth, q.Output):
		return nil, Wrong("`Truth` and `Output` both name %s; give two files", q.Output)
	}
	if err := c.checkOutput(tensorio.CheckWrite, q.Output); err != nil {
		return nil, err
	}
	if q.Truth != "" {
		if err := c.checkOutput(tensorio.CheckWriteModel, q.Truth); err != nil {
			return nil, err
		}
	}
	rows, core := 0.0, 1.0
	for n, length := range shape {
		if rows += float64(length + 1); n < len(q.Rank) {
			core *= float64(q.Rank[n])
		}
	}
	if err := hostmem.Within(8*(rows*float64(slices.Max(q.Rank))+2*core), float64(q.Memory)); err != nil {
		return nil, fmt.Errorf("shape %s at rank %s %w", q.Shape, words.Shape(q.Rank), err)
	}
	var truth tensor.Model
	if len(q.Rank) == 1 {
		truth = synth.CP(shape, q.Rank[0], q.Seed)
	} else {
		truth = synth.Tucker(shape, q.Rank, q.Seed)
	}
	write := synthesize[float64]
	if q.Precision == 32 {
		write = synthesize[float32]
	}
	if err = write(c, q, truth); err == nil && q.Truth != "" {
		err = tensorio.WriteModel(q.Truth, truth, tensorio.Meta{}, tensorio.Context(c.Abort))
	}
	if err != nil {
		return nil, err
	}
	return &Synthesized{Written{"synth", q.Output, shape, q.Precision}, q.Rank, q.Noise, q.Missing, q.Seed, q.Truth}, nil
}

func synthesize[T tensor.Float](c *Caller, q *Synth, truth tensor.Model) error {
	values, hide := unfold.NewValues[T](truth), noise.Hider[T](q.Missing, q.Seed)
	var disturb func([]T)
	return tensorio.WriteFunc(q.Output, values.Shape, func(dst []T, first int) (err error) {
		if first == 0 { // by now the output is known to have room
			disturb, err = noiseFor(c, q, values)
		}
		if err = cmp.Or(err, values.Set(dst, first)); err != nil {
			return err
		}
		disturb(dst)
		if err := checkRange(dst, q.Precision, false); err != nil {
			return Wrong("with `Noise = %v`, %w", q.Noise, err)
		}
		hide(dst)
		return nil
	}, tensorio.Context(c.Abort), tensorio.Memory(c.limit(q.Budget)))
}

// noiseFor goes through the model's values once, for their norm.
func noiseFor[T tensor.Float](c *Caller, q *Synth, values unfold.Values[T]) (func([]T), error) {
	size, norm := slab.All(values.Shape).Size(), 0.0
	buffer := make([]T, min(size, 1<<19))
	for first := 0; first < size && q.Noise > 0; first += len(buffer) {
		n := min(len(buffer), size-first)
		piece, _ := tensor.NewDense([]int{n}, buffer[:n])
		if err := cmp.Or(c.Abort.Err(), values.Set(piece.Data(), first)); err != nil {
			return nil, err
		}
		norm = math.Hypot(norm, piece.Summary().Norm)
	}
	return noise.Adder[T](size, q.Noise*norm, q.Seed), nil
}

// ParseShape reads lengths such as 50,40,30.
func ParseShape(text string) ([]int, error) {
	var shape []int
	for part := range strings.SplitSeq(strings.NewReplacer("x", ",", "×", ",").Replace(text), ",") {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil {
			n = 0
		}
		shape = append(shape, n)
	}
	if len(shape) < 2 || slices.Min(shape) < 1 {
		return nil, Wrong("`Shape` needs two or more lengths of 1 or more, as in 50,40,30, not %q", text)
	}
	return shape, nil
}
