package format

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/watch"
)

const (
	gzipMagic = "\x1f\x8b\x08"
	// GzipExtension may follow that of a format that streams.
	GzipExtension = ".gz"
	// MaxDeflateRatio holds since deflate spends at least two bits on a match of 258 bytes.
	MaxDeflateRatio = 1032
)

// An Input is an open file, which may be compressed with gzip. A folder has only Path and Files.
type Input struct {
	*io.SectionReader
	Path    string
	Gzipped bool
	File    *watch.File // under the reader
	Files   *Files
	Data    *Input // if this is a header, and the user named the other file of the pair
}

// Stream returns the contents from their start.
func (in Input) Stream() io.Reader {
	r := io.NewSectionReader(in, 0, in.Size())
	if !in.Gzipped {
		return r
	}
	damage := errors.New("its gzip stream is damaged or cut short; copy or save it again")
	z, err := gzip.NewReader(bufio.NewReaderSize(r, 1<<16))
	if err != nil {
		return DamageAs(nil, damage)
	}
	return DamageAs(z, damage)
}

// Head returns as much of the start of the contents as there is, up to HeadSize.
func (in Input) Head() []byte {
	head, _ := io.ReadAll(io.LimitReader(in.Stream(), HeadSize))
	return head
}

// Most returns the size of the contents, or what that cannot exceed.
func (in Input) Most() int64 {
	if in.Gzipped {
		return min(in.Size(), math.MaxInt64/MaxDeflateRatio) * MaxDeflateRatio
	}
	return in.Size()
}

// Packed returns the array whose bytes begin at an offset in the contents, if they can hold it.
func (in Input) Packed(l raster.Layout, offset int64) (Array, error) {
	a := Array{Type: l.Type.String(), Shape: l.Shape, Layout: l, With: in.Lend(offset), Place: &Place{In: in, Offset: offset}}
	if need := StoredBytes(l.Type, l.Shape); CheckShape(l.Shape) == nil && need > float64(in.Most()-offset) {
		return a, fmt.Errorf("it is cut short: %s %s takes %.0f bytes from byte %d on, but %s has %d; copy or save it again",
			words.Shape(l.Shape), a.Type, need, offset, filepath.Base(in.Path), in.Size())
	}
	return a, CheckShape(l.Shape)
}

// Lend returns the With of an array whose bytes begin at an offset in the contents.
func (in Input) Lend(offset int64) func(Settings, func(raster.Source) error) error {
	return func(s Settings, use func(raster.Source) error) error {
		if in.Gzipped {
			return LendStream(s.Ctx, in.Stream(), offset, use)
		}
		return use(raster.Source{At: io.NewSectionReader(in, offset, in.Size()-offset)})
	}
}

// Beside opens the first file that exists with a stem and one of the extensions, in either case.
func (in Input) Beside(stem string, extensions ...string) (Input, bool) {
	for _, extension := range extensions {
		for _, path := range []string{stem + extension, stem + strings.ToUpper(extension)} {
			if other, err := in.Files.Open(path); err == nil && path != in.Path {
				return other, true
			}
		}
	}
	return Input{}, false
}

// Stem is the path without its extension and that of gzip.
func (in Input) Stem() string {
	path := strings.TrimSuffix(in.Path, GzipExtension)
	return strings.TrimSuffix(path, filepath.Ext(path))
}

// Partner returns the data that a header describes.
func (in Input) Partner(extensions ...string) (Input, bool) {
	if in.Data != nil {
		return *in.Data, true
	}
	return in.Beside(in.Stem(), extensions...)
}
