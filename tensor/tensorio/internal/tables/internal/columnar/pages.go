package columnar

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/bits"
	"slices"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	pq "github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

const (
	mostPageHeader = 1 << 20
	// A page unpacks to at most mostRatio times its size, beyond a first leastPage bytes.
	mostRatio, leastPage = 1 << 15, 1 << 20
)

// A cursor goes through the values of one column in one group of rows, a page at a time.
type cursor struct {
	in      format.Input
	column  *Column
	chunk   *pq.ColumnChunk
	at, end int64
	rows    int64    // beyond this page
	held    *float64 // bytes in the largest pages of all columns
	largest float64

	dictionary values
	// Of the page: how many rows are left, their definition levels, and the values that are not null, or their places in the dictionary.
	left           int
	levels, places []uint32
	values         values
	used           int
}

func newCursor(in format.Input, c *Column, chunk *pq.ColumnChunk, rows int64, held *float64) cursor {
	at := chunk.MetaData.DataPageOffset
	if first := chunk.MetaData.DictionaryPageOffset; first > 0 && (first < at || at == 0) {
		at = first
	}
	return cursor{in: in, column: c, chunk: chunk, at: at, end: in.Size(), rows: rows, held: held}
}

func (c *cursor) next() (stored []byte, null bool, err error) {
	for c.left == 0 {
		if err := guard(c.turn); err != nil {
			return nil, false, err
		}
	}
	if c.left--; c.levels != nil && c.levels[len(c.levels)-1-c.left] != c.column.defined {
		return nil, true, nil
	} else if c.used++; c.places != nil {
		return c.dictionary.at(int(c.places[c.used-1])), false, nil
	}
	return c.values.at(c.used - 1), false, nil
}

// read returns the next page as it is stored.
func (c *cursor) read() (h pq.PageHeader, page []byte, err error) {
	if c.chunk.FilePath != "" {
		return h, nil, errors.New("it is kept in another file; give that, or its folder")
	}
	size := 0
	for window := int64(256); size == 0; window *= 16 {
		if c.at < int64(len(Magic)) || c.at >= c.end || window > mostPageHeader {
			return h, nil, errDamaged
		}
		b := make([]byte, min(window, c.end-c.at))
		if _, err := c.in.ReadAt(b, c.at); err != nil {
			return h, nil, err
		}
		h = pq.PageHeader{}
		size, _ = decode(b, &h)
	}
	start, packed, unpacked := c.at+int64(size), int64(h.CompressedPageSize), int64(h.UncompressedPageSize)
	count := int64(cmp.Or(h.DataPageHeader.V.NumValues, h.DataPageHeaderV2.V.NumValues))
	if c.at = start + packed; min(packed, unpacked, count) < 0 || c.at > c.end || unpacked > leastPage+mostRatio*packed || count > c.rows {
		return h, nil, errDamaged
	}
	if need := float64(packed + 2*unpacked + 16*count); need > c.largest {
		before := *c.held
		if *c.held, c.largest = before+need-c.largest, need; int64(*c.held)>>24 > int64(before)>>24 && hostmem.Check(need+1<<24) != nil {
			return h, nil, fmt.Errorf("a page of it %w; save the file with fewer rows in a group", hostmem.Check(need+1<<24))
		}
	}
	page = make([]byte, packed)
	if _, err = c.in.ReadAt(page, start); err == nil && h.CRC != 0 && uint32(h.CRC) != crc32.ChecksumIEEE(page) {
		err = errDamaged
	}
	return h, page, err
}

// turn takes the next page, which may be the dictionary.
func (c *cursor) turn() error {
	h, page, err := c.read()
	if err != nil {
		return err
	}
	var levels []byte
	size, codec, k := int(h.UncompressedPageSize), c.chunk.MetaData.Codec, c.column.kind
	count, encoding := int(h.DataPageHeader.V.NumValues), h.DataPageHeader.V.Encoding
	if v2 := h.DataPageHeaderV2.V; h.Type == pq.DataPageV2 { // its levels are not compressed
		before := int(v2.RepetitionLevelsByteLength + v2.DefinitionLevelsByteLength)
		levels, page, size, count, encoding = page[v2.RepetitionLevelsByteLength:before], page[before:], size-before, int(v2.NumValues), v2.Encoding
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = pq.Uncompressed
		}
	}
	if page, err = unpack(codec, page, size); err != nil {
		return err
	}
	switch {
	case h.Type == pq.DictionaryPage:
		c.dictionary, err = decodeValues(pq.Plain, k, page, int(h.DictionaryPageHeader.V.NumValues))
		return err
	case h.Type != pq.DataPage && h.Type != pq.DataPageV2:
		return nil
	case count < 0 || int64(count) > c.rows:
		return errDamaged
	case h.Type == pq.DataPage && c.column.defined > 0 && h.DataPageHeader.V.DefinitionLevelEncoding != pq.RLE:
		return errors.New("its nulls are marked in a way that went out of use in 2013; save it again")
	case h.Type == pq.DataPage && c.column.defined > 0:
		end := 4 + int(binary.LittleEndian.Uint32(page))
		levels, page = page[4:end:len(page)], page[end:]
	}
	return c.take(levels, page, count, encoding)
}

// take decodes a page of so many rows.
func (c *cursor) take(levels, page []byte, count int, encoding pq.Encoding) (err error) {
	present := count
	if c.levels, c.places = nil, nil; c.column.defined > 0 {
		if c.levels, err = runs(levels, bits.Len32(c.column.defined), count); err != nil {
			return err
		}
		for _, level := range c.levels {
			if level != c.column.defined {
				present--
			}
		}
	}
	switch {
	case present == 0:
	case encoding == pq.PlainDictionary || encoding == pq.RLEDictionary: //nolint:staticcheck // writers still use the older name
		c.places, err = runs(page[1:], int(page[0]), present)
		for _, place := range c.places {
			if int64(place) >= int64(c.dictionary.count) {
				return errDamaged
			}
		}
	default:
		c.values, err = decodeValues(encoding, c.column.kind, page, present)
	}
	if err == nil {
		c.left, c.used, c.rows = count, 0, c.rows-int64(count)
	}
	return err
}

// unpack never returns more than the size that the page's header gives.
func unpack(codec pq.CompressionCodec, packed []byte, size int) (page []byte, err error) {
	if codec == pq.Uncompressed || size == 0 {
		return slices.Clip(packed), nil
	}
	page = make([]byte, size)
	n := 0
	switch codec {
	case pq.Snappy:
		if n, err = snappy.DecodedLen(packed); n == size {
			_, err = snappy.Decode(page, packed)
		}
	case pq.Gzip:
		var r io.Reader
		if r, err = gzip.NewReader(bytes.NewReader(packed)); err == nil {
			if n, err = io.ReadFull(r, page); err == nil {
				_, err = io.CopyN(io.Discard, r, 1) // to its checksum
				err = map[bool]error{false: errDamaged}[errors.Is(err, io.EOF)]
			}
		}
	case pq.Zstd:
		page, err = zstdDecoder().DecodeAll(packed, page[:0])
		n = len(page)
	case pq.Lz4Raw, pq.Lz4:
		n, err = unpackLZ4(page, packed, codec == pq.Lz4)
	default:
		return nil, fmt.Errorf("it is compressed with %v; save it with Snappy, gzip, zstd or LZ4", codec)
	}
	if err != nil || n != size {
		return nil, errDamaged
	}
	return page, nil
}

var zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
	return d
})

// unpackLZ4 takes a bare block or, under the older codec, Hadoop's blocks, each after its two sizes.
func unpackLZ4(page, packed []byte, framed bool) (n int, err error) {
	for rest := packed; framed && len(rest) >= 8 && int64(binary.BigEndian.Uint32(rest[4:])) <= int64(len(rest)-8); {
		end := 8 + int(binary.BigEndian.Uint32(rest[4:]))
		more, err := lz4.UncompressBlock(rest[8:end], page[n:])
		if err != nil || int64(more) != int64(binary.BigEndian.Uint32(rest)) {
			break
		} else if n, rest = n+more, rest[end:]; len(rest) == 0 {
			return n, nil
		}
	}
	return lz4.UncompressBlock(packed, page)
}
