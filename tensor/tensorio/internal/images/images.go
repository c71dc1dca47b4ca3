package images

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/images/internal/picture"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Images are height × width, then × channels if they have several, then × images if
// they are a folder or several pages.
func Images() format.Format {
	f := format.Format{Extensions: strings.Fields(".png .pgm .ppm .pnm .jpg .jpeg .tif .tiff"), Name: "images", Recognise: picture.Recognise}
	f.Open = func(in format.Input, _ format.Settings) (*format.Archive, error) {
		file := imageFile{with: func(use func(*io.SectionReader) error) error { return use(in.SectionReader) }}
		if err := file.read(in.Path); err != nil {
			return nil, err
		}
		return archive([]imageFile{file})
	}
	f.Folder = func(in format.Input, names []string, s format.Settings) (*format.Archive, error) {
		files, err := imageFiles(in.Path, slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !f.Matches(name) }))
		if err != nil || files == nil {
			return nil, err
		}
		if other := len(names) - len(files); other > 0 {
			s.Note(fmt.Sprintf("left out %s without an image's extension", words.Count(other, "name")))
		}
		return archive(files)
	}
	return f
}

// TIFF is the one kind of image that is written.
func TIFF() format.Format {
	return format.Format{Extensions: []string{".tif"}, AlsoWrites: ".tiff", Write: picture.WriteTIFF}
}

type imageFile struct {
	name string // within its folder, if it is in one
	picture.File
	with func(use func(*io.SectionReader) error) error
}

// imageFiles keeps none of them open, since there may be more than a process can.
func imageFiles(folder string, names []string) (files []imageFile, err error) {
	for _, name := range text.NaturalOrder(names) {
		f := imageFile{name: name, with: lender(filepath.Join(folder, name))}
		if err := f.read(filepath.Join(folder, name)); err != nil {
			return nil, err
		}
		files = append(files, f)
	}
	return files, nil
}

// lender returns what opens a file for each use.
func lender(path string) func(use func(*io.SectionReader) error) error {
	return func(use func(*io.SectionReader) error) error {
		file, size, err := format.OpenRegular(path)
		if err == nil {
			defer file.Close()
			err = use(io.NewSectionReader(file, 0, size))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", filepath.Base(path), safefile.Cause(err))
		}
		return nil
	}
}

// read describes its pictures, with what GDAL keeps beside the file of a path.
func (f *imageFile) read(path string) error {
	if err := f.with(func(r *io.SectionReader) (err error) { f.File, err = picture.Read(r); return err }); err != nil {
		return err
	}
	first := &f.Pictures[0]
	_ = lender(path + ".aux.xml")(func(r *io.SectionReader) error { // most have none
		if all, _ := io.ReadAll(io.LimitReader(r, 1<<20)); auxiliary().Match(all) {
			first.Remarks = append(first.Remarks, "did not apply the no-data value, the scales or the place on a map that are in an .aux.xml file; gdal_translate puts them into a GeoTIFF")
		}
		return nil
	})
	err := lender(path + ".msk")(func(r *io.SectionReader) error {
		mask, err := picture.Read(r)
		if err == nil {
			*first, err = first.Masked(mask.Pictures[0], lender(path+".msk"))
		}
		return err
	})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENAMETOOLONG) {
		return nil
	}
	return err
}

var auxiliary = text.Pattern(`<(NoDataValue|Scale|Offset|GeoTransform)\b`)
