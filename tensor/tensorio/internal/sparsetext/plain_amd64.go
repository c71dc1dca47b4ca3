//go:build !purego

package sparsetext

import (
	"golang.org/x/sys/cpu"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// decimals are the values of a batch of lines, before they are rounded.
type decimals struct {
	mantissas [batch]uint64
	exponents [batch]int
}

const batch, farthest = 128, text.Farthest

var powersOfTen = [17]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16}

// plainLines sets the indices of the entries from k on, which must have room for all the chunk's lines.
//
//go:noescape
func plainLines(tens *[17]uint64, e *entryLines, values *decimals, indices [][]int32, k int, chunk []byte) (length, lines int)

// parseBatch is parsePlain for some lines, as long as they are short and have no negative value.
func (e *entryLines) parseBatch(l *format.Listing, k int, chunk []byte, room *decimals) (length, lines int) {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasBMI1 {
		return 0, 0
	}
	_ = chunk[:len(chunk)+text.Slack]
	length, lines = plainLines(&powersOfTen, e, room, l.Indices, k, chunk)
	for i, mantissa := range room.mantissas[:lines] {
		l.Values[k+i] = text.Scaled(mantissa, room.exponents[i])
	}
	return length, lines
}
