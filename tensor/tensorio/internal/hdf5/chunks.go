package hdf5

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/zlib"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/host/parallel"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
)

const (
	filterDeflate  = 1
	filterShuffle  = 2
	filterFletcher = 3

	// An array may be this many times as large as its chunks are in the file, which is
	// above deflate's best, or else up to freeBytes.
	maxInflation = 2048
	freeBytes    = 16 << 20
)

// pipeline is IV.A.2.l.
func pipeline(c *cursor) (filters []int, err error) {
	version, count := c.int(1), c.int(1)
	if version == 1 {
		c.take(6)
	}
	for range count {
		id, named := c.int(2), 0
		if version == 1 || id >= 256 {
			named = c.int(2)
		}
		c.take(2)
		values := c.int(2)
		name := terminated(c.take(named))
		if c.take(4 * values); version == 1 {
			c.take(4 * (values % 2))
		}
		if !c.failed && (id < filterDeflate || id > filterFletcher || slices.Contains(filters, id)) {
			return nil, fmt.Errorf("it is compressed by HDF5's filter %d %.20q, and only deflate is read; save it with compression='gzip'", id, name)
		}
		filters = append(filters, id)
	}
	return filters, c.err()
}

type chunk struct {
	origin        []int
	address, size int64
	skipped       int // a bit for each filter that was not applied
}

func (d *Dataset) chunks() (chunks []chunk, err error) {
	err = d.f.tree(d.address, 16+8*len(d.Shape), 0, func(key *cursor, address int64) error {
		c := chunk{address: address, size: key.number(4), skipped: key.int(4)}
		inside := true
		for n, length := range d.Shape {
			if c.origin = append(c.origin, key.int(8)); c.origin[n] < 0 || c.origin[n]%d.chunk[n] != 0 {
				return errDamaged
			}
			inside = inside && c.origin[n] < length
		}
		if address < 0 || c.size > d.f.r.Size()-address || d.bytesOf(d.chunk) > maxInflation*float64(c.size) ||
			len(chunks) > 0 && slices.Compare(chunks[len(chunks)-1].origin, c.origin) >= 0 {
			return errDamaged
		} else if inside {
			chunks = append(chunks, c)
		}
		return nil
	})
	return chunks, err
}

func (d *Dataset) chunked() (src raster.Source, err error) {
	chunks, err := d.chunks()
	if err != nil {
		return src, err
	}
	stored := 0.0
	for _, c := range chunks {
		stored += float64(c.size)
	}
	switch {
	case stored > float64(d.f.r.Size()):
		return src, errDamaged
	case d.bytesOf(d.Shape) > max(freeBytes, maxInflation*stored):
		return src, errors.New("almost none of it was ever written")
	}
	if err := hostmem.Check(2 * d.bytesOf(d.chunk)); err != nil {
		return src, fmt.Errorf("a chunk %w", err)
	}
	if d.Type.Err == nil && len(d.fill) == d.Type.Size {
		src.Background = raster.Decode(d.fill, d.Type.Type)[0]
	}
	src.Tiles = func(put func(raster.Tile) error) (failure error) {
		var once sync.Once
		parallel.Each(len(chunks), func() func(int) {
			u := unpacker{Dataset: d}
			var err error
			return func(i int) {
				if err != nil {
					return
				}
				if err = u.unpack(chunks[i]); err == nil {
					err = put(raster.Tile{Origin: chunks[i].origin, Shape: d.chunk, Type: d.Type.Type, Data: u.data})
				}
				if err != nil {
					once.Do(func() { failure = err })
				}
			}
		})
		return failure
	}
	return src, nil
}

// An unpacker undoes the filters of one chunk after another.
type unpacker struct {
	*Dataset
	data, spare []byte
	z           io.ReadCloser
}

func resized(b []byte, n int) []byte { return slices.Grow(b[:0], n)[:n] }

func (u *unpacker) unpack(c chunk) error {
	size := int(u.bytesOf(u.chunk))
	u.data = resized(u.data, int(c.size))
	if _, err := u.f.r.ReadAt(u.data, c.address); err != nil {
		return errDamaged
	}
	for i, filter := range slices.Backward(u.filters) {
		switch end := len(u.data) - 4; {
		case c.skipped>>i&1 != 0:
		case filter == filterShuffle:
			u.unshuffle()
		case filter == filterDeflate && u.inflate(size+4) != nil:
			return errors.New("a chunk is damaged and cannot be unpacked; copy or save the file again")
		case filter == filterFletcher && (end < 0 || fletcher(u.data[:end]) != binary.LittleEndian.Uint32(u.data[end:])):
			return errors.New("a chunk is damaged: its checksum does not match; copy or save the file again")
		case filter == filterFletcher:
			u.data = u.data[:end]
		}
	}
	if len(u.data) != size {
		return errDamaged
	}
	return nil
}

func (u *unpacker) inflate(most int) (err error) {
	if packed := bytes.NewReader(u.data); u.z == nil {
		u.z, err = zlib.NewReader(packed)
	} else {
		err = u.z.(zlib.Resetter).Reset(packed, nil)
	}
	u.spare = resized(u.spare, most+1)
	n := 0
	for err == nil && n <= most {
		var got int
		got, err = u.z.Read(u.spare[n:])
		n += got
	}
	if u.data, u.spare = u.spare[:n], u.data; errors.Is(err, io.EOF) {
		return nil
	}
	return errDamaged
}

// unshuffle takes all the first bytes, then all the second, and so on.
func (u *unpacker) unshuffle() {
	size, count := u.Type.Size, len(u.data)/u.Type.Size
	u.spare = append(u.spare[:0], u.data...)
	for b := range size {
		for i, v := range u.spare[b*count:][:count] {
			u.data[i*size+b] = v
		}
	}
}

// fletcher sums big-endian words of 16 bits, in ones' complement.
func fletcher(data []byte) uint32 {
	var low, high uint32
	for i := 0; i < len(data); i += 2 {
		if low += uint32(data[i]) << 8; i+1 < len(data) {
			low += uint32(data[i+1])
		}
		low = low&0xffff + low>>16
		high += low
		high = high&0xffff + high>>16
	}
	return high<<16 | low
}
