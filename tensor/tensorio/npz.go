package tensorio

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

// A .npz file is a zip file with one .npy file for each array.
func npzFormat() format.Format {
	return format.Format{
		Extensions:  []string{".npz"},
		Recognise:   isZip,
		Open:        openNPZ,
		Write:       func(w io.Writer, a format.Block) error { return writeNPZ(w, []format.Block{a}, a.Meta()) },
		WriteSparse: writeSciPy,
		WriteModel:  func(w io.Writer, m format.Model) error { return writeNPZ(w, m.Arrays, m.Meta) },
	}
}

func openNPZ(in format.Input, s format.Settings) (*format.Archive, error) {
	z, err := openZip(in)
	if err != nil {
		return nil, errors.New("it is not a whole .npz or .xlsx file: the zip directory at its end is missing or damaged; copy or save it again")
	}
	a := &format.Archive{}
	for _, f := range z.File {
		m := zipMember{f, in.SectionReader}
		if f.Name == format.MetaName {
			a.Meta = m.text
		}
		name, ok := strings.CutSuffix(f.Name, ".npy")
		if !ok || name == "" || strings.HasPrefix(name, "__MACOSX/") {
			continue
		}
		member, err := m.describe()
		if err != nil {
			return nil, fmt.Errorf("array %q: %w", name, zipDamage(err))
		}
		if member.Name, member.Labels = name, storedIn(a); a.Find(name) != nil {
			s.Note(fmt.Sprintf("array %q occurs again; the last one counts, as in NumPy", name))
		}
		a.Add(member)
	}
	if len(a.Arrays) == 0 {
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

func (m zipMember) describe() (format.Array, error) {
	r, err := m.open()
	if err != nil {
		return format.Array{}, err
	}
	defer r.Close()
	a, start, _, err := describeNPY(r, int64(m.UncompressedSize64))
	a.With = func(s format.Settings, use func(raster.Source) error) error {
		return zipDamage(m.lend(s.Ctx, start, use))
	}
	return a, err
}

// lend gives use the member's bytes from start on. Package zip compares the
// checksum when a member has been read to its end.
func (m zipMember) lend(ctx context.Context, start int64, use func(raster.Source) error) error {
	r, err := m.open()
	if err != nil {
		return err
	}
	defer r.Close()
	if m.Method == zip.Deflate {
		return format.LendStream(ctx, r, start, use)
	}
	// A stored member is loaded in any order, so its checksum takes a pass of
	// its own, alongside.
	offset, err := m.DataOffset()
	if err != nil {
		return err
	}
	checked := make(chan error)
	go func() { checked <- format.Drain(ctx, r) }()
	err = use(raster.Source{At: io.NewSectionReader(m.file, offset+start, int64(m.UncompressedSize64)-start)})
	if damage := <-checked; damage != nil {
		return damage
	}
	return err
}

// writeNPZ stores without compression, which floating-point data barely repays.
func writeNPZ(w io.Writer, arrays []format.Block, meta []byte) error {
	z := zip.NewWriter(w)
	for _, a := range arrays {
		member, err := createMember(z, a.Name+".npy", zip.Store)
		if err != nil {
			return err
		}
		if err := writeNPY(member, a); err != nil {
			return err
		}
	}
	if meta != nil {
		member, err := createMember(z, format.MetaName, zip.Store)
		if err != nil {
			return err
		}
		if _, err := member.Write(meta); err != nil {
			return err
		}
	}
	return z.Close()
}
