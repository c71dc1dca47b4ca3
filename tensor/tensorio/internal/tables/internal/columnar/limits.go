package columnar

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	pq "github.com/parquet-go/parquet-go/format"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
)

// The decoder allocates whatever a count in the file asks for, so the counts are checked first.
const (
	mostFooter     = 64 << 20
	mostPageHeader = 1 << 20
	// No page unpacks to more than mostRatio times its size, beyond a first leastPage bytes.
	mostRatio, leastPage = 1 << 15, 16 << 20
)

// decode sets v from the start of some bytes, and returns how many it took. Passing over
// them first shows that each list is as long as it claims.
func decode(b []byte, v any) (int, error) {
	var protocol thrift.CompactProtocol
	r := protocol.NewReaderFromBytes(b)
	if err := thrift.NewDecoder(r).Decode(&struct{}{}); err != nil || v == nil {
		return 0, err
	}
	return r.BytesRead(), thrift.NewDecoder(protocol.NewReaderFromBytes(b)).Decode(v)
}

func checkFooter(in format.Input) error {
	var tail [8]byte
	if _, err := in.ReadAt(tail[:], in.Size()-8); err != nil || string(tail[4:]) != Magic {
		return errDamaged
	}
	size := int64(binary.LittleEndian.Uint32(tail[:]))
	if size > in.Size()-12 {
		return errDamaged
	} else if size > mostFooter {
		return fmt.Errorf("its description has %d bytes, and the limit is %d; save it with fewer groups of rows", size, mostFooter)
	}
	footer := make([]byte, size)
	if _, err := in.ReadAt(footer, in.Size()-8-size); err != nil {
		return err
	}
	var meta pq.FileMetaData
	if _, err := decode(footer, &meta); err != nil {
		return errDamaged
	}
	for _, e := range meta.Schema {
		if int(e.NumChildren.V) >= len(meta.Schema) || e.TypeLength.V > mostPageHeader {
			return errDamaged
		}
	}
	return nil
}

// checkPages finds that each column has a value for each row, and that a page of each fits in memory.
func (f *File) checkPages(ctx context.Context, in format.Input) error {
	rows := f.file.NumRows()
	for _, group := range f.file.Metadata().RowGroups {
		var held float64
		for _, c := range f.Columns {
			if c.leaf < 0 || c.List || group.NumRows == 0 {
				continue
			}
			chunk := &group.Columns[c.leaf]
			if chunk.FilePath != "" {
				return fmt.Errorf("its column %.40q is kept in another file; give that, or its folder", c.Name)
			}
			values, bytes, err := walkPages(in, &chunk.MetaData)
			if err = cmp.Or(ctx.Err(), err); err != nil {
				return err
			} else if held += bytes; values != group.NumRows {
				return errDamaged
			}
		}
		if rows -= group.NumRows; held > leastPage && hostmem.Check(held) != nil {
			return fmt.Errorf("a page of each of its columns %w; save it with fewer rows in a group", hostmem.Check(held))
		}
	}
	if rows != 0 {
		return errDamaged
	}
	return nil
}

// walkPages returns the count of a column's values, and the memory that its largest page takes.
func walkPages(in format.Input, chunk *pq.ColumnMetaData) (values int64, most float64, err error) {
	at := cmp.Or(chunk.DictionaryPageOffset, chunk.DataPageOffset)
	end := at + chunk.TotalCompressedSize
	if at < 0 || end < at || end > in.Size() {
		return 0, 0, errDamaged
	}
	for at < end && values < chunk.NumValues {
		var h pq.PageHeader
		size := 0
		for window := int64(256); size == 0; window *= 16 {
			b := make([]byte, min(window, end-at))
			if _, err := in.ReadAt(b, at); err != nil {
				return 0, 0, err
			}
			if size, err = decode(b, &h); err != nil && (size > 0 || window >= mostPageHeader) {
				return 0, 0, errDamaged
			}
		}
		count, words := int64(h.DataPageHeader.V.NumValues)+int64(h.DataPageHeaderV2.V.NumValues), int64(h.DictionaryPageHeader.V.NumValues)
		packed, unpacked := int64(h.CompressedPageSize), int64(h.UncompressedPageSize)
		if at += int64(size) + packed; min(packed, unpacked, count, words) < 0 || at > end || unpacked > leastPage+mostRatio*packed || words > 8*unpacked+1 {
			return 0, 0, errDamaged
		}
		values, most = values+count, max(most, float64(packed+unpacked+12*count))
	}
	return values, most, nil
}
