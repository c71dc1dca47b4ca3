package text

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"unsafe"
)

// Number parses a decimal number, NaN or Inf. The exponent may follow a D, as in Fortran.
func Number(field []byte) (float64, bool) {
	var padded [32 + 8]byte
	if copy(padded[:31], field) == len(field) {
		if v, n := Leading(padded[:32]); n == len(field) {
			return v, n > 0
		}
	}
	v, err := strconv.ParseFloat(unsafe.String(unsafe.SliceData(field), len(field)), 64)
	if err == nil {
		return v, bytes.IndexByte(field, 'x') < 0 && bytes.IndexByte(field, 'X') < 0 && bytes.IndexByte(field, '_') < 0
	}
	if i := bytes.IndexAny(field, "dD"); i > 0 && len(field) < 64 {
		return Number(append(append(field[:i:i], 'e'), field[i+1:]...))
	}
	return 0, false
}

// Slack bytes of capacity follow a chunk, so that a few vectors can be read from any place in it.
const Slack = 96

// A Word is eight characters, in which a digit stands as its value. They are looked at
// all at once, since the number of digits varies too much to branch on.
type Word uint64

const eachByte = 0x0101010101010101

// WordAt reads from a place in a chunk.
func WordAt(chunk []byte, at int) Word {
	return Word(binary.LittleEndian.Uint64(chunk[at:at+8])) ^ '0'*eachByte
}

// Digits returns how many it begins with.
func (w Word) Digits() int {
	return bits.TrailingZeros64(uint64((w+0x76*eachByte|w)&(0x80*eachByte))) >> 3
}

// Value returns that of its first n digits.
func (w Word) Value(n int) uint64 {
	w <<= uint(64 - 8*n)
	w = w * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	w = w * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return uint64(w * (10000<<32 + 1) >> 32)
}

// Farthest is the largest exponent, either way, that [Scaled] takes: that of the last power of five below 2⁶³.
const Farthest = 27

var powersOfFive = func() (powers [Farthest + 1]uint64) {
	for k, power := 0, uint64(1); k < len(powers); k, power = k+1, 5*power {
		powers[k] = power
	}
	return powers
}()

// Leading parses the number that a chunk begins with, and returns its length. That is 0
// if there is none, or if it is one of the few that take strconv, which is much slower:
// those of over 19 digits, or far from 1.
func Leading(b []byte) (v float64, length int) {
	if b[0] == '-' {
		length++
	}
	mantissa, count, exponent := uint64(0), -length, 0
	for ; b[length]-'0' <= 9; length++ {
		mantissa = 10*mantissa + uint64(b[length]-'0')
	}
	if count += length; b[length] == '.' {
		length++
		for n := 8; n == 8; {
			w := WordAt(b, length)
			n = w.Digits()
			mantissa, exponent, length = mantissa*powersOfFive[n]<<(n&63)+w.Value(n), exponent-n, length+n
		}
		count -= exponent
	}
	if b[length]|0x20 == 'e' {
		sign, power := 1, 0
		if length++; b[length] == '-' || b[length] == '+' {
			sign, length = ','-int(b[length]), length+1
		}
		first := length
		for ; b[length]-'0' <= 9; length++ {
			power = 10*power + int(b[length]-'0')
		}
		if exponent += sign * power; length == first || length > first+4 {
			return 0, 0
		}
	}
	if count == 0 || count > 19 || max(exponent, -exponent) > Farthest {
		return 0, 0
	}
	if v = Scaled(mantissa, exponent); b[0] == '-' {
		v = -v
	}
	return v, length
}

// Scaled rounds mantissa·10^exponent correctly. It finds at least 63 bits of that
// exactly, and sets the last if any more follow, so that one conversion rounds it.
func Scaled(mantissa uint64, exponent int) float64 {
	if exponent == 0 || mantissa == 0 {
		return float64(mantissa)
	}
	five := powersOfFive[max(exponent, -exponent)]
	if mantissa < 1e14 && exponent < 0 && exponent > -16 { // both are exact, and so their quotient is rounded once
		return float64(int64(mantissa)) / float64(int64(five<<(-exponent&63)))
	}
	up, fiveUp := bits.LeadingZeros64(mantissa), bits.LeadingZeros64(five)
	var top, rest uint64
	shift := exponent - up
	if mantissa <<= up & 63; exponent > 0 {
		top, rest = bits.Mul64(mantissa, five<<(fiveUp&63))
		shift += 64 - fiveUp
	} else {
		top, rest = bits.Div64(mantissa>>1, mantissa<<63, five<<(fiveUp&63))
		shift += fiveUp - 63
	}
	return float64(int64(top>>1|top&1|min(rest, 1))) * math.Float64frombits(uint64(1023+shift+1)<<52)
}

// Blank reports whether c separates the fields of a line.
func Blank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }

// Field returns the first field of a chunk's first line, which is empty at the end
// of that line, and what follows it.
func Field(chunk []byte) (field, rest []byte) {
	start := 0
	for start < len(chunk) && Blank(chunk[start]) {
		start++
	}
	end := start
	for end < len(chunk) && (chunk[end] > ' ' || !Blank(chunk[end]) && chunk[end] != '\n') {
		end++
	}
	return chunk[start:end], chunk[end:]
}

// Quote shows a field in a message.
func Quote(field []byte) string {
	const most = 24
	if len(field) > most {
		return strconv.Quote(string(field[:most])) + "…"
	}
	return strconv.Quote(string(field))
}

// AppendNumber writes the shortest text that reads back as v in a precision of so many bytes.
func AppendNumber(b []byte, v float64, size int) []byte {
	if math.Abs(v) < 1e15 && v == math.Trunc(v) && (size == 8 || math.Abs(v) < 1<<24) {
		return strconv.AppendInt(b, int64(v), 10)
	}
	return strconv.AppendFloat(b, v, 'g', -1, 8*size)
}
