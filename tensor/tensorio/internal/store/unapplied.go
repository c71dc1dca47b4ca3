package store

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// Instruments and agencies have names of their own for what marks holes and for what scales. Some divide where others
// multiply, so none can be applied. These are in lower case, without their punctuation.
var (
	holeNames   = strings.Fields("nodata nodatavalue nodatavalues fillvalue missingvalue codemissingvalue dataignorevalue badvalue")
	slopeNames  = strings.Fields("scale scalefactor scalingfactor slope gain")
	offsetNames = strings.Fields("offset addoffset intercept")
)

// Unapplied returns a note, or none, on the attributes that seem to say what the stored numbers mean. It leaves
// out those of holes if some were marked, and those of scales if the numbers were scaled.
func Unapplied(attributes map[string]Attribute, marked, scaled bool) []string {
	var names []string
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		plain := strings.ToLower(strings.Join(strings.FieldsFunc(name, func(c rune) bool { return c == '_' || c == ' ' || c == '-' }), ""))
		a := attributes[name]
		first, _, _ := strings.Cut(strings.TrimSpace(a.Text()), " ")
		v, ok := text.Number([]byte(first))
		if len(a.Numbers) > 0 {
			v, ok = a.Numbers[0], true
		}
		if ok && !math.IsNaN(v) && (!marked && slices.Contains(holeNames, plain) ||
			!scaled && (v != 1 && slices.Contains(slopeNames, plain) || v != 0 && slices.Contains(offsetNames, plain))) {
			names = append(names, name)
		}
	}
	if names == nil {
		return nil
	}
	return []string{fmt.Sprintf("read the stored numbers, without what may mark holes or scale them: its %s %.200s; apply that first, if it is meant",
		map[bool]string{false: "attribute", true: "attributes"}[len(names) > 1], strings.Join(names, " and "))}
}
