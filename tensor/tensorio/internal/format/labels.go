package format

import "strconv"

// Labels name a mode and its indices. Either may be empty.
type Labels struct {
	Mode  string
	Names []string
}

// Name is the index itself if there are no names.
func (l Labels) Name(i int) string {
	if l.Names == nil {
		return strconv.Itoa(i)
	}
	return l.Names[i]
}

// LabelsOf returns empty ones for a mode that the list does not reach.
func LabelsOf(labels []Labels, mode int) Labels {
	if mode < len(labels) {
		return labels[mode]
	}
	return Labels{}
}
