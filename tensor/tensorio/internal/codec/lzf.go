package codec

// LZF is h5py's own filter, which is the format of LibLZF.
func LZF(b *Buffer, most int) error {
	out, ok := unLZF(b.spare[:0], b.Data, most, false)
	if b.Data, b.spare = out, b.Data; !ok {
		return ErrDamaged
	}
	return nil
}

// unLZF appends up to so many bytes to an empty out. A control byte below 32 counts the literals after it;
// any other has three bits of a match's length and five of its distance. BloscLZ is
// the same, but lets both run on into further bytes.
func unLZF(out, src []byte, most int, blosc bool) (_ []byte, ok bool) {
	at := 0
	next := func() int { // gives zeros past the end
		if at++; at > len(src) {
			return 0
		}
		return int(src[at-1])
	}
	for at < len(src) {
		control := next()
		if blosc && at == 1 {
			control &= 31
		}
		if control < 32 {
			if control >= min(len(src)-at, most-len(out)) {
				return out, false
			}
			out, at = append(out, src[at:][:control+1]...), at+control+1
			continue
		}
		length := control>>5 + 2
		for more := length == 9; more; {
			extra := next()
			length, more = length+extra, blosc && extra == 255
		}
		const farthest = 1 << 13
		distance := control&31<<8 + next() + 1
		if blosc && distance == farthest {
			distance += next() << 8
			distance += next()
		}
		if at > len(src) || distance > len(out) || length > most-len(out) {
			return out, false
		}
		for from := len(out) - distance; length > 0; { // a match may overlap itself
			n := min(length, len(out)-from)
			out, length = append(out, out[from:from+n]...), length-n
		}
	}
	return out, true
}
