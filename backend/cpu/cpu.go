// Package cpu is the backend that runs on the processor: the blocking and the
// threads around the micro-kernels of package kernels.
//
// Work is cut into pieces by the problem's shape alone, and partial sums are
// added in a fixed order, so results are the same bit for bit on any number of
// threads.
package cpu

import (
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu/internal/brand"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// maxThreads is beyond any machine, and keeps a typing error from exhausting memory.
const maxThreads = 4096

// Tier is a set of kernels, and whether it can run here.
type Tier struct {
	Name string
	Info backend.Info
	Err  error // why it cannot, or nil
}

// Tiers lists the tiers of this build, fastest first.
func Tiers() []Tier {
	var tiers []Tier
	for _, t := range kernels.Tiers[float64]() {
		tiers = append(tiers, Tier{t.Name, info(t.Name), t.Err})
	}
	return tiers
}

func info(tier string) backend.Info {
	return backend.Info{Name: "cpu", Kernels: tier, Device: brand.Name()}
}

// New returns a backend that uses the named tier, or the fastest for "", and
// so many threads in each fit, or every core for 0.
func New[T tensor.Float](tier string, threads int) (backend.Backend[T], error) {
	if threads < 0 || threads > maxThreads {
		return nil, fmt.Errorf("cannot use %d threads: choose from 1 to %d, or 0 for every core", threads, maxThreads)
	}
	if threads == 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	cause := "this build lacks them"
	var usable []string
	for _, t := range kernels.Tiers[T]() {
		switch {
		case t.Err == nil && (tier == "" || tier == t.Name):
			return &processor[T]{t, threads, ops.PartialBudget, ops.ChainBudget, ops.SlabBudget}, nil
		case t.Err == nil:
			usable = append(usable, "cpu:"+t.Name)
		case tier == t.Name:
			cause = t.Err.Error()
		}
	}
	return nil, fmt.Errorf("cannot use the %s kernels: %s; choose %s", tier, cause, strings.Join(usable, " or "))
}

type processor[T tensor.Float] struct {
	tier                       kernels.Tier[T]
	threads                    int
	partialBudget, chainBudget func(tensorBytes int) int
	slabBudget                 int
}

func (p *processor[T]) Info() backend.Info { return info(p.tier.Name) }

func (*processor[T]) Close() error { return nil }

// Single is that of package ops.
func (p *processor[T]) Single() ops.Runner[float32] {
	tiers := kernels.Tiers[float32]()
	tier := tiers[slices.IndexFunc(tiers, func(t kernels.Tier[float32]) bool { return t.Name == p.tier.Name })]
	return &processor[float32]{tier, p.threads, p.partialBudget, p.chainBudget, p.slabBudget}
}

// Abreast gives each thread a job of its own if they are small, which wastes less than sharing each out.
func (p *processor[T]) Abreast(job ops.Job) int {
	const smallFlops = 5e8
	if all := float64(p.threads) * (job.Workspace + job.Whole + job.Host); job.Flops > smallFlops || job.Data == 0 || hostmem.Within(job.Data+2*all, job.Memory) != nil {
		return 1
	}
	return p.threads
}

func (p *processor[T]) newDevice(job ops.Job) *device[T] {
	return &device[T]{processor: p, k: p.tier.Set, pool: newPool[T](max(1, p.threads/max(1, job.Abreast)))}
}

func (p *processor[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	d := p.newDevice(job)
	defer d.pool.stop()
	return stream.Run(d, job, p.slabBudget, work)
}
