//go:build cuda

package cuda

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/internal/stream"
	"github.com/ntf-gpu/ntf/internal/ops"
	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
	"github.com/ntf-gpu/ntf/tensor"
)

// gpu is a card's primary context with the kernels of one precision loaded.
// Fits share nothing else: each has its own buffers, and the default stream
// keeps each one's launches in order.
type gpu[T tensor.Float] struct {
	card
	context   cu.CUContext
	module    cu.Module
	functions map[string]cu.Function
	launches  map[string]*atomic.Int64
	closed    bool

	once      sync.Once // the first job in float32 opens the card for that
	single    backend.Backend[float32]
	singleErr error
}

func open[T tensor.Float](n int) (backend.Backend[T], error) {
	c, err := findCard(n)
	if err != nil {
		return nil, err
	}
	return openCard[T](c)
}

func openCard[T tensor.Float](c card) (_ backend.Backend[T], err error) {
	g := &gpu[T]{card: c, functions: map[string]cu.Function{}, launches: map[string]*atomic.Int64{}}
	if g.context, err = c.handle.RetainPrimaryCtx(); err != nil {
		return nil, explain("start", err)
	}
	if err := g.inContext(g.loadKernels); err != nil {
		_ = g.Close() // the first failure is the one that explains
		return nil, err
	}
	return g, nil
}

// inContext calls f on a thread whose current context is the card's.
func (g *gpu[T]) inContext(f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	previous, err := cu.CurrentContext()
	if err == nil {
		err = cu.SetCurrentContext(g.context)
	}
	if err != nil {
		return explain("start", err)
	}
	// If this fails the context is lost, and f has said so.
	defer func() { _ = cu.SetCurrentContext(previous) }()
	return f()
}

func (g *gpu[T]) loadKernels() error {
	ptx, suffix := kernels.PTX64, "_f64"
	if ops.Bytes[T]() == 4 {
		ptx, suffix = kernels.PTX32, "_f32"
	}
	module, err := compile(ptx)
	if err != nil {
		return err
	}
	g.module = module
	for _, name := range kernels.Names() {
		if g.functions[name], err = module.Function(name + suffix); err != nil {
			return explain("load the kernel "+name, err)
		}
	}
	for _, name := range append(kernels.Names(), stepKinds...) {
		g.launches[name] = new(atomic.Int64)
	}
	return nil
}

// compile has the driver finish the PTX for the card, or take that from its cache.
func compile(ptx string) (cu.Module, error) {
	const logBytes = 1024 // the first complaints are those that explain
	log := make([]byte, logBytes)
	var pinner runtime.Pinner // package cu hands the driver its address as a number
	pinner.Pin(&log[0])
	defer pinner.Unpin()
	module, err := cu.LoadDataEx(ptx, &cu.JITErrorLogBuffer{Buffer: log})
	if err == nil {
		return module, nil
	}
	err = explain("compile its kernels", err)
	if said, _, _ := strings.Cut(string(log), "\x00"); strings.TrimSpace(said) != "" {
		err = fmt.Errorf("%w; the driver's compiler says %q", err, strings.TrimSpace(said))
	}
	return module, err
}

// Launches returns how often each kernel, and each step of a batch, has been launched, in this precision.
func (g *gpu[T]) Launches() map[string]int64 {
	launches := map[string]int64{}
	for name, count := range g.launches {
		launches[name] = count.Load()
	}
	return launches
}

func (g *gpu[T]) Info() backend.Info { return g.info }

func (g *gpu[T]) Close() error {
	if g.closed {
		return nil
	}
	if g.closed = true; g.single != nil {
		_ = g.single.Close() // this one's release reports the same
	}
	// Unloading fails only in a context that a faulty kernel has poisoned. The
	// fit has reported that, and the last release frees whatever is left.
	if g.module != (cu.Module{}) {
		_ = g.inContext(g.module.Unload)
	}
	return explain("shut down", g.handle.ReleasePrimaryCtx())
}

func (g *gpu[T]) Run(job ops.Job, work func(ops.Device[T]) error) error {
	return g.withDevice(job, func(d *device[T]) error { return stream.Run(d, job, ops.SlabBudget, work) })
}

// Single is that of package ops.
func (g *gpu[T]) Single() ops.Runner[float32] {
	return ops.RunnerFunc[float32](func(job ops.Job, work func(ops.Device[float32]) error) error {
		if g.once.Do(func() { g.single, g.singleErr = openCard[float32](g.card) }); g.singleErr != nil {
			return g.singleErr
		}
		return g.single.Run(job, work)
	})
}

func (g *gpu[T]) withDevice(job ops.Job, use func(*device[T]) error) error {
	if g.closed {
		return errors.New("the CUDA backend is closed")
	}
	return g.inContext(func() (err error) {
		d := newDevice(g, job)
		if job.Blocks > 0 {
			d.maxBlocks, d.limit = job.Blocks, limits{work: 1, run: 256}
		}
		defer func() { err = cmp.Or(err, d.finish()) }()
		return use(d)
	})
}

// function returns a kernel that is about to be launched.
func (g *gpu[T]) function(name string) cu.Function {
	f, ok := g.functions[name]
	if !ok {
		panic(fmt.Sprintf("cuda: no kernel is named %q", name))
	}
	g.launches[name].Add(1)
	return f
}
