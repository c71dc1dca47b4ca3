package images

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/images/internal/picture"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Images are height × width, then × channels if they have several, then × images if
// they are a folder or several pages.
func Images() format.Format {
	f := format.Format{Extensions: strings.Fields(".png .pgm .ppm .pnm .jpg .jpeg .tif .tiff"), Name: "images", Recognise: picture.Recognise}
	f.Open = func(in format.Input, s format.Settings) (*format.Archive, error) {
		pictures, err := picture.Read(in.SectionReader)
		if err != nil {
			return nil, err
		}
		file := imageFile{pictures: pictures, with: func(use func(*io.SectionReader) error) error { return use(in.SectionReader) }}
		return stack([]imageFile{file}, s)
	}
	f.Folder = func(in format.Input, names []string, s format.Settings) (*format.Archive, error) {
		files, err := imageFiles(in.Path, slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !f.Matches(name) }))
		if err != nil || files == nil {
			return nil, err
		}
		if other := len(names) - len(files); other > 0 {
			s.Note(fmt.Sprintf("left out %s without an image's extension", words.Count(other, "name")))
		}
		return stack(files, s)
	}
	return f
}

type imageFile struct {
	name     string // within its folder, if it is in one
	pictures []picture.Picture
	with     func(use func(*io.SectionReader) error) error
}

var digitRuns = text.Pattern(`\d+`)

// naturalKey sorts 2.png before 10.png.
func naturalKey(name string) string {
	return digitRuns().ReplaceAllStringFunc(strings.ToLower(name), func(digits string) string {
		digits = strings.TrimLeft(digits, "0")
		return fmt.Sprintf("%03d%s", len(digits), digits)
	})
}

// imageFiles keeps none of them open, since there may be more than a process can.
func imageFiles(folder string, names []string) (files []imageFile, err error) {
	keys := map[string]string{}
	for _, name := range names {
		keys[name] = naturalKey(name)
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(keys[a], keys[b]) })
	for _, name := range names {
		f := imageFile{name: name, with: func(use func(*io.SectionReader) error) error {
			file, size, err := format.OpenRegular(filepath.Join(folder, name))
			if err == nil {
				defer file.Close()
				err = use(io.NewSectionReader(file, 0, size))
			}
			if err != nil {
				return fmt.Errorf("%s: %w", name, safefile.Cause(err))
			}
			return nil
		}}
		if err := f.with(func(r *io.SectionReader) (err error) { f.pictures, err = picture.Read(r); return err }); err != nil {
			return nil, err
		}
		files = append(files, f)
	}
	return files, nil
}

func stack(files []imageFile, s format.Settings) (*format.Archive, error) {
	first, names, firsts := files[0].pictures[0], []string{}, []int{}
	widest, remarks := first, map[string]bool{"": true}
	for _, f := range files {
		firsts = append(firsts, len(names))
		for i, p := range f.pictures {
			name := f.name
			if len(f.pictures) > 1 {
				name = strings.TrimSpace(fmt.Sprintf("%s page %d", name, i+1))
			}
			if names = append(names, name); p.Height != first.Height || p.Width != first.Width || p.Channels != widest.Channels && min(p.Channels, widest.Channels) > 1 {
				return nil, fmt.Errorf("%s is %s, but %s is %s; all must be alike", name,
					words.Shape([]int{p.Height, p.Width, p.Channels}), names[0], words.Shape([]int{first.Height, first.Width, widest.Channels}))
			}
			if p.Type.String() != first.Type.String() {
				p.Remark = fmt.Sprintf("some images are %s and some %s, and none was rescaled", first.Type, p.Type)
			}
			if widest.Channels = max(widest.Channels, p.Channels); !remarks[p.Remark] {
				remarks[p.Remark] = true
				s.Note(p.Remark)
			}
		}
	}

	// A tile has the image first. Modes of length 1 that are not wanted are left out of both.
	a, stored := format.Array{Type: first.Type.String(), Shape: []int{first.Height, first.Width}}, []int{1, 2}
	a.Layout = raster.Layout{Type: raster.TypeOf[float64](), Order: []int{0, 1}}
	if widest.Channels > 1 {
		s.Note(fmt.Sprintf("its %d channels are mode 2", widest.Channels))
		a.Shape, a.Layout.Order, stored = append(a.Shape, widest.Channels), []int{0, 1, 2}, []int{1, 2, 3}
	}
	if len(names) > 1 || files[0].name != "" {
		a.Shape, a.Layout.Order, stored = append(a.Shape, len(names)), append([]int{len(a.Shape)}, a.Layout.Order...), append([]int{0}, stored...)
	}
	if a.Layout.Shape = a.Shape; files[0].name != "" {
		a.Labels = func(format.Settings) []format.Labels {
			return append(make([]format.Labels, len(a.Shape)-1), format.Labels{Mode: "image", Names: names})
		}
	}
	a.With = func(_ format.Settings, use func(raster.Source) error) error {
		return use(raster.Source{Tiles: func(put func(raster.Tile) error) error {
			errs := make([]error, len(files))
			parallel.For(len(files), func(i int) { errs[i] = files[i].tiles(firsts[i], widest.Channels, stored, put) })
			return cmp.Or(errs...)
		}})
	}
	return format.Single(a), nil
}

// tiles repeats a grey image in each channel.
func (f imageFile) tiles(first, channels int, stored []int, put func(raster.Tile) error) error {
	return f.with(func(r *io.SectionReader) (err error) {
		for i := 0; i < len(f.pictures) && err == nil; i++ {
			p := f.pictures[i]
			err = p.Tiles(r, func(t raster.Tile) (err error) {
				origin, shape := append([]int{first + i}, t.Origin...), append([]int{1}, t.Shape...)
				if p.Channels == 1 && shape[3] > 1 { // grey, with alpha
					t.Data, shape[3] = firstSamples(t.Data, t.Type.Size, shape[3]), 1
				}
				for c := 0; c < channels/p.Channels && err == nil; c, origin[3] = c+1, origin[3]+1 {
					err = put(raster.Tile{Origin: raster.Pick(origin, stored), Shape: raster.Pick(shape, stored), Type: t.Type, Data: t.Data})
				}
				return err
			})
		}
		return err
	})
}

// firstSamples keeps the first of each pixel, in place.
func firstSamples(data []byte, size, samples int) []byte {
	pixels := len(data) / size / samples
	for i := range pixels {
		copy(data[i*size:][:size], data[i*size*samples:])
	}
	return data[:pixels*size]
}
