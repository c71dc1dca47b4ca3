package numpy

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/zipfile"
)

// NPZ is a zip file with one .npy file for each array.
func NPZ() format.Format {
	return format.Format{
		Extensions:  []string{".npz"},
		Recognise:   zipfile.Recognise,
		Open:        openNPZ,
		Write:       func(w io.Writer, a format.Block) error { return writeNPZ(w, []format.Block{a}, a.Meta()) },
		WriteSparse: writeSciPy,
		WriteModel:  func(w io.Writer, m format.Model) error { return writeNPZ(w, m.Arrays, m.Meta) },
	}
}

func openNPZ(in format.Input, s format.Settings) (*format.Archive, error) {
	z, err := zipfile.Open(in)
	if err != nil {
		return nil, errors.New("it is not a whole .npz or .xlsx file: the zip directory at its end is missing or damaged; copy or save it again")
	}
	a := &format.Archive{}
	for _, f := range z.File {
		m := zipfile.MemberOf(in, f)
		if f.Name == format.MetaName {
			a.Meta = m.Text
		}
		name, ok := strings.CutSuffix(f.Name, ".npy")
		if !ok || name == "" || strings.HasPrefix(name, "__MACOSX/") {
			continue
		}
		member, err := describeMember(m)
		if err != nil {
			return nil, fmt.Errorf("array %q: %w", name, zipfile.Damage(err))
		}
		if member.Name, member.Labels = name, storedIn(a); a.Find(name) != nil {
			s.Note(fmt.Sprintf("array %q occurs again; the last one counts, as in NumPy", name))
		}
		a.Add(member)
	}
	if len(a.Arrays) == 0 && slices.ContainsFunc(z.File, func(f *zip.File) bool { return path.Base(f.Name) == ".zarray" || path.Base(f.Name) == "zarr.json" }) {
		return nil, errors.New("it is a Zarr store in a zip file; unpack it first")
	} else if len(a.Arrays) == 0 {
		return nil, errors.New("it is a zip file without NumPy arrays; save the array with numpy.save or numpy.savez")
	}
	if isSciPy(a) {
		return openSciPy(a, s)
	}
	return a, nil
}

// storedIn returns the Labels of an array, which its archive's description has if we wrote it.
func storedIn(a *format.Archive) func(format.Settings) []format.Labels {
	return func(s format.Settings) []format.Labels { return s.StoredLabels(a) }
}

func describeMember(m zipfile.Member) (format.Array, error) {
	r, err := m.Open()
	if err != nil {
		return format.Array{}, err
	}
	defer r.Close()
	a, start, _, err := describeNPY(r, int64(m.UncompressedSize64))
	a.With = func(s format.Settings, use func(raster.Source) error) error {
		return zipfile.Damage(m.Lend(s.Ctx, start, use))
	}
	return a, err
}

// writeNPZ stores without compression, which floating-point data barely repays.
func writeNPZ(w io.Writer, arrays []format.Block, meta []byte) error {
	z := zip.NewWriter(w)
	for _, a := range arrays {
		member, err := zipfile.Create(z, a.Name+".npy", zip.Store)
		if err != nil {
			return err
		}
		if err := writeNPY(member, a); err != nil {
			return err
		}
	}
	if meta != nil {
		member, err := zipfile.Create(z, format.MetaName, zip.Store)
		if err != nil {
			return err
		}
		if _, err := member.Write(meta); err != nil {
			return err
		}
	}
	return z.Close()
}
