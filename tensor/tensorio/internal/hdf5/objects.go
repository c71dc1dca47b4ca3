package hdf5

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// The types of the messages in an object's header (IV.A.2).
const (
	messageSpace         = 0x01
	messageLinkInfo      = 0x02
	messageType          = 0x03
	messageOldFill       = 0x04
	messageFill          = 0x05
	messageLink          = 0x06
	messageExternal      = 0x07
	messageLayout        = 0x08
	messageFilters       = 0x0b
	messageAttribute     = 0x0c
	messageContinuation  = 0x10
	messageSymbols       = 0x11
	messageAttributeInfo = 0x15
)

type message struct {
	kind   int
	shared bool // it only points to the real one
	*cursor
}

// An Object is a group or a dataset.
type Object struct {
	Path       []string
	Attributes map[string]store.Attribute
	Dataset    *Dataset // nil for a group

	address int64
	scales  []int64 // the address of each mode's
}

type link struct {
	name    string
	address int64
	file    string // that it leads into, if it has no address
}

// Walk lists every object under the root once, each group before its members. It
// follows hard links only, gives one into another file as a dataset that cannot be read,
// and leaves out the names that begin with #, which are MATLAB's own.
func (f *File) Walk() ([]Object, error) {
	var objects []Object
	seen := map[int64]bool{}
	var walk func(path []string, address int64) error
	walk = func(path []string, address int64) error {
		if seen[address] {
			return nil
		} else if seen[address] = true; len(path) > MaxDepth || len(seen) > MaxObjects {
			return fmt.Errorf("it nests deeper than %d or has more than %d objects, which are the limits", MaxDepth, MaxObjects)
		}
		messages, err := f.header(address)
		if err != nil {
			return err
		}
		o, links, err := f.object(messages)
		o.Path, o.address = path, address
		objects = append(objects, o)
		for _, l := range links {
			if l.file != "" && len(objects) < MaxObjects {
				away := fmt.Errorf("it is a link into the file %.200q; give that file", l.file)
				objects = append(objects, Object{Path: append(slices.Clip(path), l.name), Dataset: &Dataset{Type: Type{Name: "link"}, Err: away}, address: undefined})
			} else if err == nil && !strings.HasPrefix(l.name, "#") {
				err = walk(append(slices.Clip(path), l.name), l.address)
			}
		}
		return err
	}
	err := walk(nil, f.root)
	return objects, err
}

// header reads the messages of either version (IV.A.1).
func (f *File) header(address int64) (messages []message, err error) {
	c := f.at(address, min(40, f.r.Size()-address))
	read, recent, skipped := len(c.rest), strings.HasPrefix(string(c.rest), "OHDR"), 3
	var size int64
	if recent {
		flags := c.take(6)
		if c.failed {
			return nil, errDamaged
		}
		c.take(int(flags[5]>>5&1)*16 + int(flags[5]>>4&1)*4)
		size, skipped = c.number(1<<(flags[5]&3)), int(flags[5]>>2&1)*2
	} else {
		c.expect("\x01")
		c.take(7)
		size = c.number(4)
		c.take(4)
	}
	if c.failed {
		return nil, errDamaged
	}
	kindSize := map[bool]int{false: 2, true: 1}[recent]
	prefix := read - len(c.rest)
	if recent {
		c = f.checked(address, int64(prefix)+size, "")
	} else {
		c = f.at(address, int64(prefix)+size)
	}
	c.take(prefix)
	for blocks := []*cursor{c}; len(blocks) > 0; blocks = blocks[1:] {
		for c = blocks[0]; len(c.rest) >= kindSize+3+skipped; {
			kind, length, flags := c.int(kindSize), c.int(2), c.int(1)
			c.take(skipped)
			m := message{kind, flags&2 != 0, c.sub(length)}
			if kind == messageContinuation {
				next := f.at(m.address(), m.length())
				if recent {
					next.verify()
					next.expect("OCHK")
				}
				blocks = append(blocks, next)
			} else if kind != 0 {
				messages = append(messages, m)
			}
		}
		if c.failed {
			return nil, errDamaged
		}
	}
	return messages, nil
}

func (f *File) object(messages []message) (o Object, links []link, err error) {
	own := len(messages)
	for i := 0; i < len(messages) && err == nil; i++ {
		switch m := messages[i]; m.kind {
		case messageLayout:
			o.Dataset = f.dataset(messages[:own])
		case messageAttribute:
			o.attribute(m)
		case messageSymbols:
			links, err = f.symbols(m.address(), m.address())
		case messageLinkInfo, messageAttributeInfo:
			var more []message
			more, err = f.dense(m)
			messages = append(messages, more...)
		case messageLink:
			if l, ok := readLink(m.cursor); ok {
				links = append(links, l)
			}
		}
	}
	if len(messages) > own { // a heap's come in the order of their hashes
		slices.SortFunc(links, func(a, b link) int { return strings.Compare(a.name, b.name) })
	}
	return o, links, err
}

// symbols lists a group in the original layout (III.B to III.D).
func (f *File) symbols(tree, heap int64) (links []link, err error) {
	c := f.at(heap, int64(8+2*f.lengths+f.offsets))
	c.expect("HEAP")
	c.take(4)
	size, _ := c.length(), c.length()
	names := f.at(c.address(), size)
	if c.failed || names.failed {
		return nil, errDamaged
	}
	err = f.tree(tree, f.lengths, 0, func(_ *cursor, node int64) error {
		c := f.at(node, 8)
		c.expect("SNOD\x01")
		c.take(1)
		count := c.int(2)
		entries := f.at(node+8, int64(count*(2*f.offsets+24)))
		for range count {
			const softLink, longestName = 2, 1024
			name, address, cached := entries.address(), entries.address(), entries.int(4)
			if entries.take(20); c.failed || entries.failed || name < 0 || name >= size || len(links) > MaxObjects {
				return errDamaged
			} else if cached != softLink {
				links = append(links, link{name: terminated(names.rest[name:min(size, name+longestName)]), address: address})
			}
		}
		return c.err()
	})
	return links, err
}

// readLink is IV.A.2.g. It passes over a soft one, which is only a second name.
func readLink(c *cursor) (l link, ok bool) {
	const hard, external = 0, 64
	flags := c.int(2) >> 8
	kind := c.int(flags >> 3 & 1)
	c.take(8*(flags>>2&1) + flags>>4&1) // the order of creation, and the character set
	if l.name = string(c.take(c.int(1 << (flags & 3)))); kind == external {
		c.take(3) // the length, and a version
		l.file = terminated(c.rest)
		return l, l.file != ""
	}
	l.address = c.address()
	return l, kind == hard && !c.failed
}
