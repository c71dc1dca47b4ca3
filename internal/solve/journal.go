package solve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/tensor"
)

// openJournal adds the facts of the data, reads any checkpoint to resume from, and writes the first.
func openJournal[T tensor.Float](ctx context.Context, be backend.Backend[T], s *problem.Spec, j *checkpoint.Journal) error {
	sums, options := make([]uint64, len(s.Data)), j.Facts
	for k, t := range s.Data {
		var err error
		if sums[k], err = t.Data.Checksum(ctx); err != nil {
			return err
		}
	}
	j.Silent = s.Data[0].Data.Storage.Follows
	return be.Run(ops.Job{}, func(d ops.Device[T]) error {
		j.Facts, j.Warnings = nil, nil
		for k, t := range s.Data {
			name := "data's "
			if k > 0 {
				name = fmt.Sprintf("data %d's ", k)
			}
			j.Note(name+"shape", words.Shape(t.Data.Shape))
			if j.Note(name+"storage", t.Data.Layout()); k == 0 {
				j.Note("precision", 8*t.Data.Bytes)
			}
			j.Note(name+"checksum", fmt.Sprintf("%016x", ops.Total(d, sums[k])))
		}
		j.Facts = slices.Concat(j.Facts, options)
		if err := cmp.Or(ops.Err(d), j.Open()); err != nil {
			return err
		}
		if some, none := ops.Any(d, !j.Resumed.Empty()), ops.Any(d, j.Resumed.Empty()); some && none {
			return cmp.Or(ops.Err(d), j.Refuse(errors.New("only some of the ranks see it; keep it on a file system that they share")))
		}
		return j.Begin()
	})
}
