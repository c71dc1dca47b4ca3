package slab

import (
	"context"
	"fmt"

	"github.com/ntf-gpu/ntf/internal/team"
)

// A Pool tells a reader that it is one of a team, which wants only a box of the file.
// The reader leaves packed numbers on disk, and may share the parsing of sparse text.
type Pool struct {
	Team *team.Team
	// Deal takes this process's part of so many entries, and leaves those of its box in their place,
	// with the box's own indices. It returns the box's shape.
	Deal func(shape []int, total int, indices [][]int32, values *[]float64) ([]int, error)
}

// Agree fails unless the whole team describes its data alike.
func (p *Pool) Agree(data string) error {
	rank, first, theirs, err := p.Team.Differing(data, nil)
	if err == nil && rank > 0 {
		err = fmt.Errorf("the ranks see different data: rank 0 has %.80s, and rank %d has %.80s; give each the same file", first, rank, theirs)
	}
	return err
}

type poolKey struct{}

// WithPool carries a pool, or nil, to a reader. Going by its context keeps the type out of the public API.
func WithPool(ctx context.Context, p *Pool) context.Context {
	return context.WithValue(ctx, poolKey{}, p)
}

// PoolOf returns that of WithPool, or nil.
func PoolOf(ctx context.Context) *Pool {
	p, _ := ctx.Value(poolKey{}).(*Pool)
	return p
}
