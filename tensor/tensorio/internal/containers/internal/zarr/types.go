package zarr

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// The kinds of text: of a fixed number of bytes, of a fixed number of characters of 4 bytes, and of any length.
const bytesText, wideText, freeText raster.Kind = "S", "U", "O"

// An entry is the type of an array's.
type entry struct {
	raster.Type
	name string
	err  error // why it is no real number, or nil
}

func newEntry(t raster.Type, given string) entry {
	switch {
	case t.Kind == bytesText || t.Kind == wideText || t.Kind == freeText:
		return entry{t, format.TextType, format.ErrText}
	case t.Kind == "c":
		return entry{t, "complex", format.ErrComplex}
	case slices.Contains([]raster.Kind{raster.Bool, raster.Int, raster.Uint, raster.Float}, t.Kind) && t.Valid():
		return entry{t, t.String(), nil}
	}
	return entry{t, "unknown", fmt.Errorf("it holds dates, records or other entries of the type %.30q; save an array of plain numbers instead", given)}
}

// typeOfCode takes one of NumPy's, such as <f8.
func typeOfCode(code string) entry {
	if len(code) < 2 {
		return newEntry(raster.Type{}, code)
	}
	t := raster.Type{Kind: raster.Kind(code[1:2]), BigEndian: code[0] == '>'}
	if kind, ok := map[byte]raster.Kind{'b': raster.Bool, 'i': raster.Int, 'u': raster.Uint, 'f': raster.Float}[code[1]]; ok {
		t.Kind = kind
	}
	size, _ := strconv.ParseUint(code[2:], 10, 24) // 0 is no valid size
	if t.Size = int(size); t.Kind == wideText {
		t.Size *= 4
	}
	return newEntry(t, code)
}

// typeOfName takes one of version 3, such as float64. Its byte order is a codec's business.
func typeOfName(e extension) entry {
	family := strings.TrimRight(e.name, "0123456789")
	bits, _ := strconv.Atoi(e.name[len(family):])
	t, named := map[string]raster.Type{
		"bool": {Kind: raster.Bool, Size: 1}, "complex": {Kind: "c"}, "string": {Kind: freeText},
		"fixed_length_utf": {Kind: wideText, Size: e.Length}, "null_terminated_bytes": {Kind: bytesText, Size: e.Length},
	}[family]
	if !named && bits%8 == 0 {
		t = raster.Type{Kind: raster.Kind(family), Size: bits / 8}
	}
	return newEntry(t, e.name)
}

// encode returns a fill value as it would be stored, or nil if there is none.
func (e entry) encode(value json.RawMessage) ([]byte, error) {
	word := strings.Trim(string(value), `"`)
	if word == "" || word == "null" {
		return nil, nil
	} else if truth, ok := map[string]string{"false": "0", "true": "1"}[word]; ok {
		word = truth
	}
	v, ok := text.Number([]byte(word))
	bits := uint64(int64(v))
	raw, err := hex.DecodeString(strings.TrimPrefix(word, "0x"))
	switch {
	case strings.HasPrefix(word, "0x") && err == nil && len(raw) == e.Size:
		bits = binary.BigEndian.Uint64(append(make([]byte, 8-e.Size), raw...))
	case !ok:
		return nil, errDamaged
	case e.Kind != raster.Float:
		if exact, err := strconv.ParseUint(word, 10, 64); err == nil {
			bits = exact
		}
	case e.Size == 8:
		bits = math.Float64bits(v)
	case e.Size == 4:
		bits = uint64(math.Float32bits(float32(v)))
	default:
		bits = half(v)
	}
	stored := binary.LittleEndian.AppendUint64(nil, bits)[:e.Size]
	if e.BigEndian {
		slices.Reverse(stored)
	}
	return stored, nil
}

// half returns the nearest IEEE binary16: 1 sign, 5 exponent and 10 fraction bits.
func half(v float64) uint64 {
	const infinity, notANumber = 0x7c00, 0x7e00
	if math.IsNaN(v) {
		return notANumber
	}
	size := min(math.Abs(v), 1<<16)
	exponent := max(math.Ilogb(size), -14)
	return math.Float64bits(v)>>63<<15 | min(uint64(exponent+14)<<10+uint64(math.RoundToEven(math.Ldexp(size, 10-exponent))), infinity)
}
