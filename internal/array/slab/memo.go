package slab

import (
	"context"

	"github.com/ntf-gpu/ntf/tensor"
)

// A Memo spares a second pass for a summary. It is for one goroutine, whose tensors do not change.
type Memo struct {
	of      any
	summary tensor.Summary
}

type memoKey struct{}

// In carries it to readers and solvers. Going by their contexts keeps it out of the public API.
func (m *Memo) In(ctx context.Context) context.Context { return context.WithValue(ctx, memoKey{}, m) }

// Summary is that of x, from the context's memo if it can be.
func Summary[T tensor.Float](ctx context.Context, x tensor.Tensor[T]) tensor.Summary {
	m, _ := ctx.Value(memoKey{}).(*Memo)
	if m == nil {
		return x.Summary()
	} else if m.of != any(x) {
		m.of, m.summary = x, x.Summary()
	}
	return m.summary
}
