package columnar

import (
	"encoding/binary"
	"fmt"

	"github.com/parquet-go/parquet-go/encoding/bytestreamsplit"
	"github.com/parquet-go/parquet-go/encoding/delta"
	"github.com/parquet-go/parquet-go/encoding/plain"
	pq "github.com/parquet-go/parquet-go/format"
)

// values lie one after another: each of one width and little-endian, or else between two offsets. A boolean is a byte.
type values struct {
	data         []byte
	offsets      []uint32
	width, count int
}

func (v values) at(i int) []byte {
	if v.offsets != nil {
		return v.data[v.offsets[i]:v.offsets[i+1]]
	}
	return v.data[i*v.width:][:v.width]
}

// decodeValues follows Encodings.md of the Parquet format. It may panic on a page that is too short.
func decodeValues(encoding pq.Encoding, k kind, page []byte, count int) (v values, err error) {
	v = values{data: page, width: k.width, count: count}
	switch fixed := k.stored != pq.ByteArray; {
	case count < 0 || fixed && k.width < 1:
		return v, errDamaged
	case k.stored == pq.Boolean && (encoding == pq.Plain || encoding == pq.RLE):
		v.data, err = booleans(page, count, encoding == pq.RLE)
	case encoding == pq.Plain && fixed:
	case encoding == pq.Plain:
		v.data, v.offsets, err = new(plain.Encoding).DecodeByteArray(nil, page[:plainLength(page, count)], nil)
	case encoding == pq.ByteStreamSplit && fixed:
		v.data, err = new(bytestreamsplit.Encoding).DecodeFixedLenByteArray(nil, page[:count*k.width:len(page)], k.width)
	case encoding == pq.DeltaBinaryPacked && (k.stored == pq.Int32 || k.stored == pq.Int64):
		v.data, err = deltas(page, count, k.width)
	case encoding == pq.DeltaLengthByteArray && !fixed:
		skipDeltas(page, count)
		v.data, v.offsets, err = new(delta.LengthByteArrayEncoding).DecodeByteArray(nil, page, nil)
	case encoding == pq.DeltaByteArray && (!fixed || k.stored == pq.FixedLenByteArray):
		skipDeltas(skipDeltas(page, count), count)
		v.data, v.offsets, err = new(delta.ByteArrayEncoding).DecodeByteArray(nil, page, nil)
	default:
		return v, fmt.Errorf("it has the encoding %v, which is not read; save it again", encoding)
	}
	if err != nil || v.offsets == nil && len(v.data) < count*v.width || v.offsets != nil && len(v.offsets) <= count {
		return v, errDamaged
	}
	for i := 1; i < len(v.offsets); i++ {
		if v.offsets[i] < v.offsets[i-1] || int(v.offsets[i]) > len(v.data) {
			return v, errDamaged
		}
	}
	return v, nil
}

// plainLength leaves out the padding that some writers put after the last text.
func plainLength(page []byte, count int) (n int) {
	for range count {
		n += 4 + int(binary.LittleEndian.Uint32(page[n:]))
	}
	return min(n, len(page))
}

func booleans(page []byte, count int, inRuns bool) ([]byte, error) {
	if inRuns {
		page = page[4:]
	} else { // which is one run of packed bits
		page = append(binary.AppendUvarint(nil, uint64(len(page))<<1|1), page...)
	}
	flags, err := runs(page, 1, count)
	data := make([]byte, len(flags))
	for i, flag := range flags {
		data[i] = byte(flag)
	}
	return data, err
}

// deltas works in 64 bits and then wraps, since DuckDB gives 33 to the steps of a 32-bit column.
func deltas(page []byte, count, width int) (data []byte, err error) {
	skipDeltas(page, count)
	numbers, err := new(delta.BinaryPackedEncoding).DecodeInt64(nil, page)
	for i, n := range numbers {
		data = binary.LittleEndian.AppendUint64(data, uint64(n))[:(i+1)*width]
	}
	return data, err
}

// skipDeltas returns what follows some numbers in DELTA_BINARY_PACKED. It panics unless there are
// count of them, since the decoder would allocate as many as they claim to be.
func skipDeltas(page []byte, count int) []byte {
	next := func() int {
		v, n := binary.Uvarint(page)
		page = page[n-1:][1:] // n is positive unless it failed
		return int(min(v, 1<<31))
	}
	block, parts, claimed, _ := next(), next(), next(), next()
	if claimed != count || parts == 0 || block < parts {
		panic(errDamaged)
	}
	for left := count - 1; left > 0; {
		next()
		widths := page[:parts:len(page)]
		page = page[parts:]
		for _, width := range widths {
			if left > 0 && width > 64 {
				panic(errDamaged)
			} else if left > 0 {
				page, left = page[min(len(page), block/parts*int(width)/8):], left-block/parts
			}
		}
	}
	return page
}

// runs decodes count numbers of some bits each, in the hybrid of repeats and packed bits. Unlike
// the library's decoder, it stops at that count, however long a run claims to be.
func runs(b []byte, width, count int) ([]uint32, error) {
	if width > 32 {
		return nil, errDamaged
	}
	numbers := []uint32{}
	for len(numbers) < count {
		head, n := binary.Uvarint(b)
		if n <= 0 {
			return nil, errDamaged
		}
		b = b[n:]
		length, packed := int(min(head>>1, uint64(count))), head&1 == 1
		size, step := (width+7)/8, 0
		if packed {
			size, step, length = length*width, width, 8*length
		}
		if length = min(length, count-len(numbers)); length > 0 && ((length-1)*step+width+7)/8 > len(b) {
			return nil, errDamaged
		}
		for i := range length {
			var word [8]byte
			copy(word[:], b[i*step/8:])
			numbers = append(numbers, uint32(binary.LittleEndian.Uint64(word[:])>>(i*step%8)&(1<<width-1)))
		}
		b = b[min(size, len(b)):]
	}
	return numbers, nil
}
