package checkpoint

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
)

// A checkpoint is an uncompressed zip archive. Its first member is the header, and
// each of the others is one array of a State, in little-endian float64.
const (
	headerName = "checkpoint.json"
	// version rises when an older reader would misunderstand a checkpoint. Each has fixtures in core/testdata.
	version = 1
	// piece numbers are encoded at a time.
	piece = 1 << 13
)

type header struct {
	Version int    `json:"format_version"`
	Facts   []Fact `json:"fit"`
}

// A Fact is something in which a fit that resumes must be like the one that saved.
type Fact struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

var (
	errForeign = errors.New("it is not a checkpoint")
	errDamaged = errors.New("it is damaged; copy it again, or start afresh")
)

func write(path string, facts []Fact, s State) error {
	return safefile.Rewrite(context.Background(), path, func(w io.Writer) error {
		z := zip.NewWriter(w)
		member, err := z.CreateHeader(&zip.FileHeader{Name: headerName})
		if err == nil {
			err = json.NewEncoder(member).Encode(header{version, facts})
		}
		var encoded []byte
		for _, name := range slices.Sorted(maps.Keys(s.values)) {
			if err == nil {
				member, err = z.CreateHeader(&zip.FileHeader{Name: name})
			}
			for numbers := range slices.Chunk(s.values[name], piece) {
				if encoded, _ = binary.Append(encoded[:0], binary.LittleEndian, numbers); err == nil {
					_, err = member.Write(encoded)
				}
			}
		}
		if err != nil {
			return err
		}
		return z.Close()
	})
}

// nameOffset is that of the name in a zip member's own header.
const nameOffset = 30

// Begins reports whether the start of a file is that of a checkpoint.
func Begins(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK")) && bytes.HasPrefix(head[min(len(head), nameOffset):], []byte(headerName))
}

// Facts returns those of the fit that saved a checkpoint.
func Facts(path string) ([]Fact, error) {
	facts, _, err := read(path, false)
	return facts, err
}

func read(path string, withState bool) ([]Fact, State, error) {
	s := State{store: &store{values: map[string][]float64{}, restoring: true}}
	info, err := os.Stat(path)
	if err != nil {
		return nil, s, safefile.Cause(err)
	} else if !info.Mode().IsRegular() {
		return nil, s, errForeign
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, s, safefile.Cause(err)
	}
	defer file.Close()
	head := make([]byte, nameOffset+len(headerName))
	if _, err := file.ReadAt(head, 0); err != nil || !Begins(head) {
		return nil, s, errForeign
	}
	z, err := zip.NewReader(file, info.Size())
	if err != nil || len(z.File) == 0 {
		return nil, s, errDamaged
	}

	var h header
	var text []byte
	if err := readMember(z.File[0], info.Size(), func(r io.Reader) (err error) {
		text, err = io.ReadAll(r)
		return err
	}); err != nil {
		return nil, s, err
	}
	if err = json.Unmarshal(text, &h); h.Version > version {
		return nil, s, fmt.Errorf("it has checkpoint format version %d, and this release reads up to %d; use a newer ntf-gpu", h.Version, version)
	} else if err != nil {
		return nil, s, errDamaged
	}
	if !withState {
		return h.Facts, s, nil
	} else if err := hostmem.Check(float64(info.Size())); err != nil {
		return nil, s, fmt.Errorf("it %w", err)
	}
	left := info.Size()
	for _, member := range z.File[1:] {
		if err := readMember(member, left, func(r io.Reader) (err error) {
			s.values[member.Name] = make([]float64, member.UncompressedSize64/8)
			for numbers := range slices.Chunk(s.values[member.Name], piece) {
				err = errors.Join(err, binary.Read(r, binary.LittleEndian, numbers))
			}
			return err
		}); err != nil {
			return nil, s, err
		}
		left -= int64(member.UncompressedSize64)
	}
	return h.Facts, s, nil
}

// readMember reads on to the end, where the checksum is compared.
func readMember(member *zip.File, most int64, use func(io.Reader) error) error {
	r, err := member.Open()
	if err != nil || member.UncompressedSize64 > uint64(most) || use(r) != nil {
		return errDamaged
	} else if _, err := io.Copy(io.Discard, r); err != nil {
		return errDamaged
	}
	return nil
}

// Recall returns one fact of a checkpoint that holds some state.
func Recall(path, name string) (value string, ok bool) {
	facts, s, err := read(path, true)
	i := slices.IndexFunc(facts, func(f Fact) bool { return f.Name == name })
	if err != nil || i < 0 || s.Empty() {
		return "", false
	}
	return facts[i].Value, true
}
