package format

import (
	"context"
	"errors"
	"io"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// LendStream gives use the bytes from an offset. It then reads on to
// the end, which is where a checksum is compared.
func LendStream(ctx context.Context, r io.Reader, offset int64, use func(raster.Source) error) error {
	if _, err := CopyAll(ctx, io.Discard, io.LimitReader(r, offset)); err != nil {
		return err
	}
	if err := use(raster.Source{Stream: r}); err != nil {
		return err
	}
	return Drain(ctx, r)
}

// LendNumbers gives use, as a stream of float64, what produce emits.
func LendNumbers(use func(raster.Source) error, produce func(emit func([]float64) error) error) error {
	r, w := io.Pipe()
	done := make(chan error)
	go func() {
		err := parallel.Guard(func() error {
			return produce(func(numbers []float64) error {
				_, err := w.Write(hostmem.Bytes(numbers))
				return err
			})
		})
		w.CloseWithError(err)
		done <- err
	}()
	err := use(raster.Source{Stream: r})
	if err == nil || errors.Is(err, raster.ErrTooLarge) {
		_, _ = io.Copy(io.Discard, r) // what follows the last number may still be wrong
	}
	_ = r.Close()
	if cause := <-done; cause != nil && !errors.Is(cause, io.ErrClosedPipe) {
		return cause
	}
	return err
}

// Drain reads to the end.
func Drain(ctx context.Context, r io.Reader) error {
	// Hiding Discard's ReadFrom makes the reads four times as large.
	_, err := CopyAll(ctx, struct{ io.Writer }{io.Discard}, r)
	return err
}

// CopyAll is io.Copy that notices the context between pieces.
func CopyAll(ctx context.Context, w io.Writer, r io.Reader) (int64, error) {
	var total int64
	for ctx.Err() == nil {
		n, err := io.CopyN(w, r, 16<<20)
		if total += n; errors.Is(err, io.EOF) {
			return total, nil
		} else if err != nil {
			return total, err
		}
	}
	return total, ctx.Err()
}

// DamageAs puts a decompressor's errors into plain words. Without a reader it only fails.
func DamageAs(r io.Reader, damage error) io.Reader { return damageAs{r, damage} }

type damageAs struct {
	r      io.Reader
	damage error
}

func (d damageAs) Read(p []byte) (n int, err error) {
	if d.r != nil {
		if n, err = d.r.Read(p); err == nil || err == io.EOF {
			return n, err
		}
	}
	return n, d.damage
}
