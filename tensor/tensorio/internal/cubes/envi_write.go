package cubes

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// writeENVI writes the header of a block as it lies, which is by pixels.
func writeENVI(w io.Writer, a format.Block) error {
	if len(a.Shape) < 2 || len(a.Shape) > 3 {
		return fmt.Errorf("ENVI is lines × samples × bands, and not %s; write .npy or .nii", words.Shape(a.Shape))
	}
	var b strings.Builder
	bands := a.Size() / a.Shape[0] / a.Shape[1]
	fmt.Fprintf(&b, "ENVI\nsamples = %d\nlines = %d\nbands = %d\nheader offset = 0\nfile type = ENVI Standard\ndata type = %d\ninterleave = bip\nbyte order = %d\n",
		a.Shape[1], a.Shape[0], bands, map[int]int{4: 4, 8: 5}[a.Type.Size], map[bool]int{true: 1}[a.Type.BigEndian])
	// A header has no way to quote what would end a value.
	field := func(key, value string) {
		value = strings.NewReplacer("{", "(", "}", ")", "\n", " ", "\r", " ").Replace(value)
		if bare := key == "wavelength units" || strings.HasSuffix(key, " start"); !bare && value != "" {
			value = "{" + value + "}"
		}
		if value != "" {
			fmt.Fprintf(&b, "%s = %s\n", key, value)
		}
	}
	var source map[string]string
	if a.Space != nil {
		if source = a.Space.ENVI; source == nil {
			field("map info", mapInfo(a.Space, a.Note))
		}
	}
	for _, key := range enviPlacing {
		field(key, source[key])
	}
	labels, names := format.LabelsOf(a.Labels, 2), []string{}
	for _, name := range labels.Names {
		names = append(names, strings.ReplaceAll(name, ",", ";"))
	}
	if labels.Mode != "wavelength" || len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { _, ok := text.Number([]byte(name)); return !ok }) {
		field("band names", strings.Join(names, ", "))
	} else {
		field("wavelength", strings.Join(names, ", "))
		if field("wavelength units", source["wavelength units"]); strings.Count(source["fwhm"], ",") == bands-1 {
			field("fwhm", source["fwhm"])
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}
