package hdf5

import "math/bits"

// tree visits the leaves of a version 1 B-tree, each with the key before it (III.A.1).
func (f *File) tree(address int64, keySize, depth int, visit func(key *cursor, child int64) error) error {
	header := int64(8 + 2*f.offsets)
	c := f.at(address, header)
	c.expect("TREE")
	c.take(1)
	level, entries := c.int(1), c.int(2)
	if c.failed || depth > MaxDepth {
		return errDamaged
	}
	c = f.at(address+header, int64(entries*(keySize+f.offsets)))
	for range entries {
		key, child := c.sub(keySize), c.address()
		err := c.err()
		if err == nil && level > 0 {
			err = f.tree(child, keySize, depth+1, visit)
		} else if err == nil {
			err = visit(key, child)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// bytesFor returns how many hold the numbers up to n.
func bytesFor(n int) int { return max(1, (bits.Len(uint(n))+7)/8) }

// records visits those of a version 2 B-tree, in no useful order (III.A.2).
func (f *File) records(address int64, visit func(record *cursor) error) error {
	const frame = 10 // a node's signature, version, type and checksum
	c := f.checked(address, int64(18+f.offsets+f.lengths), "BTHD\x00")
	kind, node, record, depth := string(c.take(1)), c.int(4), c.int(2), c.int(2)
	c.take(2)
	root, count := c.address(), c.int(2)
	if c.failed || record < 1 || node < frame+record || depth > MaxDepth {
		return errDamaged
	} else if root == undefined {
		return nil
	}
	// A pointer has an address, the count of that child's records and, above the twigs, the count
	// of all below it. Each count has just the bytes that its greatest value needs.
	below := (node - frame) / record
	countSize, pointers, totalSize := bytesFor(below), []int{0}, 0
	for range depth {
		pointer := f.offsets + countSize + totalSize
		most := max(0, node-frame-pointer) / (record + pointer)
		below = (most+1)*below + most
		pointers, totalSize = append(pointers, pointer), bytesFor(below)
	}
	var descend func(address int64, count, depth int) error
	descend = func(address int64, count, depth int) (err error) {
		signature := map[bool]string{false: "BTLF\x00", true: "BTIN\x00"}[depth > 0] + kind
		c := f.checked(address, int64(len(signature)+count*record+(count+1)*pointers[depth]), signature)
		for i := 0; i < count && err == nil && !c.failed; i++ {
			err = visit(c.sub(record))
		}
		for i := 0; depth > 0 && i <= count && err == nil && !c.failed; i++ {
			pointer := c.sub(pointers[depth])
			err = descend(pointer.address(), pointer.int(countSize), depth-1)
		}
		if c.failed {
			return errDamaged
		}
		return err
	}
	return descend(root, count, depth)
}
