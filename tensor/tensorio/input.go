package tensorio

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

const (
	gzipMagic     = "\x1f\x8b\x08"
	gzipExtension = ".gz"
	// Deflate spends at least two bits on a match of 258 bytes.
	maxDeflateRatio = 1032
)

// An input is an open file, which may be compressed with gzip.
type input struct {
	*io.SectionReader
	path    string
	gzipped bool
	files   *openFiles
	data    *input // if this is a header, and the user named the other file of the pair
}

// stream returns the contents from their start.
func (in input) stream() io.Reader {
	r := io.NewSectionReader(in, 0, in.Size())
	if !in.gzipped {
		return r
	}
	damage := errors.New("its gzip stream is damaged or cut short; copy or save it again")
	z, err := gzip.NewReader(bufio.NewReaderSize(r, 1<<16))
	if err != nil {
		return damageAs{nil, damage}
	}
	return damageAs{z, damage}
}

// damageAs puts a decompressor's errors into plain words. Without a reader it only fails.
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

// head returns as much of the start of the contents as there is, up to headSize.
func (in input) head() []byte {
	head, _ := io.ReadAll(io.LimitReader(in.stream(), headSize))
	return head
}

// most returns the size of the contents, or what that cannot exceed.
func (in input) most() int64 {
	if in.gzipped {
		return min(in.Size(), math.MaxInt64/maxDeflateRatio) * maxDeflateRatio
	}
	return in.Size()
}

// array returns the one whose bytes begin at an offset in the contents, if they can hold it.
func (in input) array(l raster.Layout, offset int64) (array, error) {
	a := array{Array: Array{Type: l.Type.String(), Shape: l.Shape}, layout: l, with: in.lend(offset), place: &place{in: in, offset: offset}}
	if need := storedBytes(l.Type, l.Shape); checkShape(l.Shape) == nil && need > float64(in.most()-offset) {
		return a, fmt.Errorf("it is cut short: %s %s takes %.0f bytes from byte %d on, but %s has %d; copy or save it again",
			words.Shape(l.Shape), a.Type, need, offset, filepath.Base(in.path), in.Size())
	}
	return a, checkShape(l.Shape)
}

func (in input) lend(offset int64) func(settings, func(raster.Source) error) error {
	return func(s settings, use func(raster.Source) error) error {
		if in.gzipped {
			return lendStream(s.ctx, in.stream(), offset, use)
		}
		return use(raster.Source{At: io.NewSectionReader(in, offset, in.Size()-offset)})
	}
}

// lendStream reads on to the end, which is where a checksum is compared.
func lendStream(ctx context.Context, r io.Reader, offset int64, use func(raster.Source) error) error {
	if _, err := copyAll(ctx, io.Discard, io.LimitReader(r, offset)); err != nil {
		return err
	}
	if err := use(raster.Source{Stream: r}); err != nil {
		return err
	}
	return drain(ctx, r)
}

func drain(ctx context.Context, r io.Reader) error {
	// Hiding Discard's ReadFrom makes the reads four times as large.
	_, err := copyAll(ctx, struct{ io.Writer }{io.Discard}, r)
	return err
}

// beside opens the first file that exists with a stem and one of the extensions, in either case.
func (in input) beside(stem string, extensions ...string) (input, bool) {
	for _, extension := range extensions {
		for _, path := range []string{stem + extension, stem + strings.ToUpper(extension)} {
			if other, err := in.files.open(path); err == nil && path != in.path {
				return other, true
			}
		}
	}
	return input{}, false
}

func (in input) stem() string {
	path := strings.TrimSuffix(in.path, gzipExtension)
	return strings.TrimSuffix(path, filepath.Ext(path))
}

// partner returns the data that a header describes.
func (in input) partner(extensions ...string) (input, bool) {
	if in.data != nil {
		return *in.data, true
	}
	return in.beside(in.stem(), extensions...)
}

// header is the reverse of partner.
func (in input) header() (input, bool) {
	for _, stem := range []string{in.path, in.stem()} {
		if header, ok := in.beside(stem, ".hdr", ".hdr.gz"); ok && byContent(header) >= 0 {
			header.data = &in
			return header, true
		}
	}
	return input{}, false
}
