// Package auto turns a name into a backend.
//
//	auto        a GPU for a large job, if there is one that works; else the CPU
//	cpu         the CPU's best kernels
//	cpu:TIER    avx512, avx2, neon or generic
//	cuda        the first GPU, and never the CPU
//	cuda:N      GPU number N, counting from 0
//	cuda:N,M    those GPUs together, each with a share of the data; there may be more than two
//	cuda:all    every GPU together
//
// GPUs need a build with the cuda tag (make cuda). That build has not yet run
// on NVIDIA hardware: see docs/gpu.md.
//
// Under auto, a job is large if one sweep takes at least 5·10⁹ floating-point
// operations. That is an estimate, which the environment variable NTF_GPU_MIN_FLOPS
// replaces. A large job goes to the GPU with the most free memory, and to more if its
// data needs them. If one fails, the fit carries on from a recent sweep on the CPU.
package auto

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/tensor"
)

// ErrUnknown is wrapped by the error for a name that means nothing on any
// machine.
var ErrUnknown = errors.New("unknown backend")

var tiers = []string{"avx512", "avx2", "neon", "generic"}

// Option adjusts a backend that [Open] makes.
type Option func(*settings)

type settings struct{ threads int }

// Threads limits work on the CPU to n threads. Zero means all cores.
func Threads(n int) Option { return func(s *settings) { s.threads = n } }

// Open returns the backend with this name; the empty name means auto.
//
// The Info of auto is that of its CPU. A fit's result says where the fit ran.
func Open[T tensor.Float](name string, options ...Option) (backend.Backend[T], error) {
	var s settings
	for _, option := range options {
		option(&s)
	}
	if s.threads < 0 {
		return nil, fmt.Errorf("cannot run on %d threads: give a positive number, or 0 for all cores", s.threads)
	}
	kind, detail, detailed := strings.Cut(name, ":")
	switch {
	case name == "" || name == "auto":
		return newFallback[T](s.threads)
	case kind == "cpu" && (!detailed || slices.Contains(tiers, detail)):
		return cpu.New[T](detail, s.threads)
	case name == "cuda":
		return cuda.New[T](0)
	case kind == "cuda":
		if cards, err := namedCards[T](detail); err != nil {
			return nil, err
		} else if cards != nil {
			return openAll(cards)
		}
	}
	return nil, fmt.Errorf("%w %q: use auto, cpu, cpu:%s, cuda, cuda:N, cuda:N,M or cuda:all", ErrUnknown, name, strings.Join(tiers, "|"))
}

// Choice is a backend that this machine offers, or the reason why it does not.
type Choice struct {
	Name string // what Open takes
	Info backend.Info
	Err  error // nil if it is on offer
}

// List returns the CPU's tiers, best first, and then the GPUs: each alone and, if there are several, all together.
func List() []Choice {
	var choices []Choice
	for _, tier := range cpu.Tiers() {
		choices = append(choices, Choice{"cpu:" + tier.Name, tier.Info, tier.Err})
	}
	cards, err := cuda.Cards()
	if err != nil {
		return append(choices, Choice{"cuda", backend.Info{Name: "cuda"}, err})
	}
	all, infos := Choice{Name: "cuda:all"}, make([]backend.Info, len(cards))
	for n, card := range cards {
		choices = append(choices, Choice{"cuda:" + strconv.Itoa(n), card.Info, card.Err})
		infos[n], all.Err = card.Info, cmp.Or(all.Err, card.Err)
	}
	if all.Info = together(infos); len(cards) > 1 {
		choices = append(choices, all)
	}
	return choices
}
