package hdf5

import (
	"cmp"
	"math/bits"
	"slices"
)

// A fractalHeap holds the links of a large group, or an object's many attributes (III.G).
type fractalHeap struct {
	*File
	offsetSize, lengthSize int // in an object's ID
	summed                 bool
	// Its blocks lie in rows of a width. They double from the third row on, and beyond the
	// largest are tables of their own.
	width          int
	start, largest int64
	blocks         []heapBlock // by offset
}

type heapBlock struct {
	offset int64
	data   []byte
}

func (f *File) fractalHeap(address int64) (*fractalHeap, error) {
	c := f.checked(address, int64(22+12*f.lengths+3*f.offsets), "FRHP\x00")
	c.take(2)
	filtered, flags, longest := c.int(2) != 0, c.int(1), c.int(4)
	c.take(10*f.lengths + 2*f.offsets)
	h := &fractalHeap{File: f, summed: flags&2 != 0, width: c.int(2), start: c.length(), largest: c.length(), offsetSize: (c.int(2) + 7) / 8}
	c.take(2)
	root, rows := c.address(), c.int(2)
	if h.lengthSize = min(bytesFor(int(h.largest-1)), bytesFor(longest)); c.failed || filtered || h.width < 1 || h.start < 1 || h.offsetSize > 8 {
		return nil, errDamaged
	} else if root == undefined {
		return h, nil
	}
	return h, h.load(root, h.start, rows, 0)
}

// load takes a block of objects, of a size, or else a table of so many rows.
func (h *fractalHeap) load(address, size int64, rows, depth int) error {
	prefix := 5 + h.offsets + h.offsetSize
	if rows == 0 {
		c := h.at(address, size)
		data := c.rest
		c.expect("FHDB\x00")
		c.address()
		h.blocks = append(h.blocks, heapBlock{c.number(h.offsetSize), data})
		if sum := slices.Clone(c.take(4)); h.summed && !c.failed { // of the whole block, with zeros in its own place
			clear(data[prefix:][:4])
			c.failed = !h.agrees(data, sum)
		}
		return c.err()
	} else if rows < 0 || rows > 62-bits.Len64(uint64(h.start)) || depth > MaxDepth {
		return errDamaged
	}
	c := h.checked(address, int64(prefix+rows*h.width*h.offsets), "FHIB\x00")
	c.take(prefix - 5)
	for i := 0; i < rows*h.width && !c.failed; i++ {
		child, size, rows := c.address(), h.start<<max(0, i/h.width-1), 0
		if size > h.largest {
			rows = bits.Len64(uint64(size / h.start / int64(h.width)))
		}
		if child == undefined {
			continue
		} else if err := h.load(child, size, rows, depth+1); err != nil {
			return err
		}
	}
	return c.err()
}

// object returns nil for a huge one, which is over 4 KiB and lies elsewhere.
func (h *fractalHeap) object(id *cursor) *cursor {
	const managed, huge, tiny = 0, 1, 2
	switch first := id.int(1); first >> 4 {
	case huge:
		return nil
	case tiny:
		return id.sub(first&15 + 1)
	case managed:
		offset, length := id.number(h.offsetSize), id.int(h.lengthSize)
		i, _ := slices.BinarySearchFunc(h.blocks, offset+1, func(b heapBlock, at int64) int { return cmp.Compare(b.offset, at) })
		if i > 0 && !id.failed && h.budget.Add(-int64(length)) >= 0 {
			c := &cursor{File: h.File, rest: h.blocks[i-1].data}
			c.take(int(offset - h.blocks[i-1].offset))
			return c.sub(length)
		}
	}
	return &cursor{File: h.File, failed: true}
}

// dense returns the messages that a link or attribute info message keeps in a heap, if any (IV.A.2.c and v).
func (f *File) dense(info message) (messages []message, err error) {
	kind, counter, idAt := messageLink, 8, 4
	if info.kind == messageAttributeInfo {
		kind, counter, idAt = messageAttribute, 2, 0
	}
	info.take(counter * (info.int(2) >> 8 & 1))
	heap, names := info.address(), info.address()
	if heap == undefined || info.failed {
		return nil, info.err()
	}
	h, err := f.fractalHeap(heap)
	if err != nil {
		return nil, err
	}
	err = f.records(names, func(record *cursor) error {
		record.take(idAt)
		if shared := kind == messageAttribute && len(record.rest) > 8 && record.rest[8]&2 != 0; shared {
			return nil
		}
		c := h.object(record)
		if c == nil && kind == messageAttribute { // no convention has one so long
			return nil
		} else if c == nil || len(messages) > MaxObjects {
			return errDamaged
		}
		messages = append(messages, message{kind, false, c})
		return c.err()
	})
	return messages, err
}

// global returns what an entry of variable length points to, in a collection of the global heap (III.E).
// With entries of one byte, that is a text.
func (f *File) global(entry *cursor, width int) (string, error) {
	length, address, index := entry.int(4)*width, entry.address(), entry.int(4)
	if length == 0 || entry.failed {
		return "", entry.err()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	objects, loaded := f.collections[address]
	if !loaded {
		objects = f.collection(address)
		f.collections[address] = objects
	}
	if len(objects[index]) < length {
		return "", errDamaged
	}
	return objects[index][:length], nil
}

func (f *File) collection(address int64) map[int]string {
	header := (8 + f.lengths + 7) &^ 7
	c := f.at(address, int64(header))
	c.expect("GCOL\x01")
	if c.take(3); c.failed {
		return nil
	}
	objects := map[int]string{}
	for c = f.at(address+int64(header), c.length()-int64(header)); len(c.rest) >= header; {
		head := c.sub(header)
		index, _, size := head.int(2), head.take(6), int(head.length())
		if index == 0 { // the free space, which comes last
			break
		}
		objects[index] = string(c.take(size))
		c.take(-size & 7)
	}
	return objects
}
