package hdf5

import "math/bits"

// The arrays of appendix C have an element for each chunk. A visit is given its place and its bytes.
type elementVisit func(place int, element *cursor) error

// An arrayOfElements is what its blocks have in common.
type arrayOfElements struct {
	*File
	size, page int // the bytes of an element, and the elements of a page
	visit      elementVisit
}

// each takes so many elements, which are those from a place on.
func (a arrayOfElements) each(c *cursor, first, count int) error {
	for i := 0; i < count && !c.failed; i++ {
		if err := a.visit(first+i, c.sub(a.size)); err != nil {
			return err
		}
	}
	return c.err()
}

// pages takes those that follow a block, each with its own checksum. A bitmap says,
// from some bit on, which of them were ever written.
func (a arrayOfElements) pages(address int64, first, count int, bitmap []byte, bit int) error {
	for done := 0; done < count; done, bit, address = done+a.page, bit+1, address+int64(a.page*a.size+4) {
		if bit/8 >= len(bitmap) {
			return errDamaged
		} else if here := min(a.page, count-done); bitmap[bit/8]&(0x80>>(bit%8)) != 0 {
			if err := a.each(a.checked(address, int64(here*a.size), ""), first+done, here); err != nil {
				return err
			}
		}
	}
	return nil
}

// block reads one that has so many bytes after its signature, its client and its array's address, and returns its end.
func (a arrayOfElements) block(address int64, signature string, size int) (c *cursor, end int64) {
	size += 6 + a.offsets
	c = a.checked(address, int64(size), signature+"\x00")
	c.take(1 + a.offsets)
	return c, address + int64(size) + 4
}

// maxElementBits keeps the sizes of blocks from overflowing.
const maxElementBits = 40

// fixedArray is VII.C.
func (f *File) fixedArray(address int64, visit elementVisit) error {
	c := f.checked(address, int64(8+f.lengths+f.offsets), "FAHD\x00")
	c.take(1)
	a := arrayOfElements{f, c.int(1), 1 << min(c.int(1), maxElementBits), visit}
	count, address := int(c.length()), c.address()
	switch {
	case c.failed || a.size < f.offsets || count < 0 || count > 1<<maxElementBits:
		return errDamaged
	case address == undefined:
		return nil
	case count <= a.page:
		c, _ = a.block(address, "FADB", count*a.size)
		return a.each(c, 0, count)
	}
	c, end := a.block(address, "FADB", ((count+a.page-1)/a.page+7)/8)
	return a.pages(end, 0, count, c.rest, 0)
}

// extensibleArray is VII.D. After a few elements in its index come levels of data blocks, whose number and
// whose length double in turn. The index points to the blocks of the first levels, and to a list for each other.
func (f *File) extensibleArray(address int64, visit elementVisit) error {
	c := f.checked(address, int64(12+6*f.lengths+f.offsets), "EAHD\x00")
	c.take(1)
	size, placeBits, first, shortest, fewest := c.int(1), c.int(1), c.int(1), c.int(1), c.int(1)
	a := arrayOfElements{f, size, 1 << min(c.int(1), maxElementBits), visit}
	c.take(6 * f.lengths)
	levels, direct, placeSize := 2+placeBits-bits.Len(uint(shortest)), 2*(bits.Len(uint(fewest))-1), (placeBits+7)/8
	if address = c.address(); c.failed || size < f.offsets || placeBits > maxElementBits || shortest < 1 || fewest < 1 || levels < direct {
		return errDamaged
	} else if address == undefined {
		return nil
	}
	index, _ := a.block(address, "EAIB", first*size+(2*(fewest-1)+levels-direct)*f.offsets)
	err := a.each(index, 0, first)
	for level := 0; level < levels && err == nil; level++ {
		blocks, length := 1<<(level/2), shortest<<((level+1)/2)
		list, pages, start := index, 0, first
		if first += blocks * length; length > a.page {
			pages = length / a.page
		}
		var bitmap []byte
		if level >= direct {
			if address = index.address(); address == undefined {
				continue
			}
			list, _ = a.block(address, "EASB", placeSize+blocks*((pages+7)/8+f.offsets))
			list.take(placeSize)
			bitmap = list.take(blocks * ((pages + 7) / 8))
		}
		for i := 0; i < blocks && err == nil; i++ {
			switch address = list.address(); {
			case list.failed:
				err = errDamaged
			case address == undefined:
			case pages > 0:
				_, end := a.block(address, "EADB", placeSize)
				err = a.pages(end, start+i*length, length, bitmap, i*pages)
			default:
				c, _ = a.block(address, "EADB", placeSize+length*size)
				c.take(placeSize)
				err = a.each(c, start+i*length, length)
			}
		}
	}
	return err
}
