package images

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/chunked"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/images/internal/picture"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// archive has the pictures as one mode, and then each other way to read them.
func archive(files []imageFile) (*format.Archive, error) {
	main, others := stack(files, "", nil), []format.Array{}
	for _, way := range []string{picture.WithAlpha, picture.AsStored} {
		if slices.ContainsFunc(files, func(f imageFile) bool {
			return slices.ContainsFunc(f.Pictures, func(p picture.Picture) bool { return p.Ways[way].Tiles != nil })
		}) {
			others = append(others, stack(files, way, nil))
		}
	}
	if stacks := files[0].Hyperstacks; stacks != nil && files[0].name != "" {
		main.Notes = append(main.Notes, fmt.Sprintf("the pages of %s stand for several modes, and were read as one; read that file alone to have those", files[0].name))
	} else if stacks != nil {
		first := len(others)
		for i, h := range stacks {
			a, f := format.Array{Type: main.Type, Err: h.Err}, files[0]
			if f.Pictures = h.Pages; h.Err == nil {
				a = stack([]imageFile{f}, "", &h)
			}
			a.Name = strings.TrimSuffix(fmt.Sprint("hyperstack_", i), "_0")
			others = append(others, a)
		}
		if advice := hyperstackAdvice(others[first:], stacks[0]); main.Err != nil {
			main.Err = fmt.Errorf("%w; %s", main.Err, advice)
		} else {
			main.Notes = append(main.Notes, "read its pages as one mode, but "+advice)
		}
	}
	if len(others) == 0 && main.Err != nil {
		return nil, main.Err
	}
	return format.Ways(main, others...), nil
}

func hyperstackAdvice(arrays []format.Array, first picture.Hyperstack) string {
	if first.Err != nil {
		return first.Err.Error()
	}
	shape := words.Shape(arrays[0].Shape)
	if len(first.Labels) > 0 && first.Labels[0].Mode != "" {
		var modes []string
		for _, l := range first.Labels {
			modes = append(modes, l.Mode)
		}
		shape += ", ending in " + strings.Join(modes, " × ")
	}
	if len(arrays) > 1 {
		return fmt.Sprintf("it holds %d images; `tensorio.Var(\"hyperstack\")` reads the first (%s), hyperstack_1 the second, and so on", len(arrays), shape)
	}
	return fmt.Sprintf("it is a hyperstack; `tensorio.Var(\"hyperstack\")` reads it as %s", shape)
}

// A stacking puts pictures behind one another.
type stacking struct {
	format.Array
	first    picture.Picture
	channels int
	names    []string // of the pictures
	counts   []int    // the lengths of their modes, from the slowest
}

// stack reads each picture in a way, if it has that. Their modes are a hyperstack's, unless that is nil.
func stack(files []imageFile, way string, h *picture.Hyperstack) format.Array {
	s, firsts := stacking{Array: format.Array{Name: way}}, []int{}
	files = slices.Clone(files)
	for k, f := range files {
		files[k].Pictures, firsts = slices.Clone(f.Pictures), append(firsts, len(s.names))
		for i, p := range f.Pictures {
			name := f.name
			if len(f.Pictures) > 1 {
				name = strings.TrimSpace(fmt.Sprintf("%s page %d", name, i+1))
			}
			if other, ok := p.Ways[way]; ok {
				p, files[k].Pictures[i] = other, other
			}
			if s.add(p, name, i == 0); s.Err != nil {
				return s.Array
			}
		}
	}
	s.Shape, s.Layout.Order = []int{s.first.Height, s.first.Width}, []int{0, 1}
	labels := make([]format.Labels, 2)
	if s.channels > 1 {
		s.Notes = append(s.Notes, fmt.Sprintf("its %d channels are mode 2", s.channels))
		s.Shape, s.Layout.Order, labels = append(s.Shape, s.channels), []int{0, 1, 2}, append(labels, format.Labels{})
		if len(s.first.Bands) >= s.channels {
			labels[2] = format.Labels{Mode: "band", Names: s.first.Bands[:s.channels]}
		}
	}
	switch {
	case h != nil:
	case files[0].name != "":
		h = &picture.Hyperstack{Lengths: []int{len(s.names)}, Labels: []format.Labels{{Mode: "image", Names: s.names}}}
	case len(s.names) > 1:
		h = &picture.Hyperstack{Lengths: []int{len(s.names)}, Labels: []format.Labels{{}}}
	default:
		h = &picture.Hyperstack{}
	}
	for _, length := range h.Lengths {
		s.Layout.Order, s.counts, s.Shape = slices.Insert(s.Layout.Order, 0, len(s.Shape)), slices.Insert(s.counts, 0, length), append(s.Shape, length)
	}
	s.Layout.Type, s.Layout.Shape = raster.TypeOf[float64](), s.Shape
	if labels = append(labels, h.Labels...); slices.ContainsFunc(labels, func(l format.Labels) bool { return l.Mode != "" }) {
		s.Labels = func(format.Settings) []format.Labels { return labels }
	}
	s.With = func(_ format.Settings, use func(raster.Source) error) error {
		return use(raster.Source{Tiles: func(put func(raster.Tile) error) error {
			errs := make([]error, len(files))
			parallel.For(len(files), func(i int) {
				errs[i] = files[i].with(func(r *io.SectionReader) error { return s.tiles(r, files[i].Pictures, firsts[i], put) })
			})
			return cmp.Or(errs...)
		}})
	}
	return s.Array
}

// add takes a picture, which may begin a file.
func (s *stacking) add(p picture.Picture, name string, begins bool) {
	if s.names = append(s.names, name); len(s.names) == 1 {
		s.first, s.channels, s.Type, s.Space = p, p.Channels, p.Type.String(), p.Space
	}
	if p.Height != s.first.Height || p.Width != s.first.Width || p.Channels != s.channels && min(p.Channels, s.channels) > 1 {
		s.Err = fmt.Errorf("%s is %s, but %s is %s; all must be alike", name,
			words.Shape([]int{p.Height, p.Width, p.Channels}), s.names[0], words.Shape([]int{s.first.Height, s.first.Width, s.channels}))
	}
	remarks := slices.Clip(p.Remarks)
	if p.Type.String() != s.Type {
		remarks = append(remarks, fmt.Sprintf("some images are %s and some %s, and none was rescaled", s.Type, p.Type))
	}
	if begins && !bytes.Equal(p.Space.Placement(), s.first.Space.Placement()) {
		s.Space, remarks = nil, append(remarks, "its images do not all lie at the same place on a map, and were stacked as they are")
	}
	const most = 20
	for _, remark := range remarks {
		if len(s.Notes) < most && !slices.Contains(s.Notes, remark) {
			s.Notes = append(s.Notes, remark)
		}
	}
	s.channels = max(s.channels, p.Channels)
}

// tiles takes the pictures from number first on. It repeats a grey one in each channel.
func (s *stacking) tiles(r *io.SectionReader, pictures []picture.Picture, first int, put func(raster.Tile) error) (err error) {
	modes := len(s.Shape) // which leaves out a single channel
	for i := 0; i < len(pictures) && err == nil; i++ {
		p, index := pictures[i], chunked.Index(first+i, append([]int{1}, s.counts...))[1:]
		ones := slices.Repeat([]int{1}, len(index))
		err = p.Tiles(r, func(t raster.Tile) (err error) {
			origin, shape, last := slices.Concat(index, t.Origin), slices.Concat(ones, t.Shape), len(index)+2
			if p.Channels == 1 && shape[last] > 1 { // grey, with alpha
				t.Data, shape[last] = firstSamples(t.Data, t.Type.Size, shape[last]), 1
			}
			for c := 0; c < s.channels/p.Channels && err == nil; c, origin[last] = c+1, origin[last]+1 {
				err = put(raster.Tile{Origin: origin[:modes], Shape: shape[:modes], Type: t.Type, Data: t.Data})
			}
			return err
		})
	}
	return err
}

// firstSamples keeps the first of each pixel, in place.
func firstSamples(data []byte, size, samples int) []byte {
	pixels := len(data) / size / samples
	for i := range pixels {
		copy(data[i*size:][:size], data[i*size*samples:])
	}
	return data[:pixels*size]
}
