package cubes

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// The fields of a header that place its pixels, and those that go with its wavelengths.
var (
	enviPlacing  = []string{"map info", "coordinate system string", "projection info", "geo points", "pixel size", "rpc info", "x start", "y start"}
	enviSpectral = []string{"wavelength units", "fwhm"}
)

// A datum has the EPSG codes of its latitudes and longitudes and, less the zone, of its UTM zones in the north and the south.
type datum struct {
	name                     string
	geographic, north, south int
	zones                    int
}

var datums = []datum{{"WGS-84", 4326, 32600, 32700, 60}, {"North America 1983", 4269, 26900, 0, 23}, {"North America 1927", 4267, 26700, 0, 22}}

func (h enviHeader) space(shape []int) *format.Space {
	s := &format.Space{Shape: shape[:2], ENVI: map[string]string{}, WKT: h["coordinatesystemstring"]}
	for _, key := range slices.Concat(enviPlacing, enviSpectral) {
		if value := h[strings.ReplaceAll(key, " ", "")]; value != "" {
			s.ENVI[key] = value
		}
	}
	// It has the projection, a pixel that counts from 1, where that is, a pixel's size, for UTM the zone and its half, and the datum.
	var items []string
	named := map[string]string{}
	for _, item := range h.list("mapinfo") {
		if key, value, ok := strings.Cut(strings.ToLower(item), "="); ok {
			named[strings.TrimSpace(key)] = strings.TrimSpace(value)
		} else {
			items = append(items, item)
		}
	}
	var v [7]float64
	for i := 1; i < len(v); i++ {
		ok := len(items) >= len(v)
		if ok {
			v[i], ok = text.Number([]byte(items[i]))
		}
		if !ok || math.IsNaN(v[i]-v[i]) {
			return s
		}
	}
	degrees, _ := text.Number([]byte(named["rotation"]))
	s.Transform, s.EPSG = enviTransform(v[3]-(v[1]-1)*v[5], v[4]+(v[2]-1)*v[6], v[5], v[6], degrees), enviCode(items, named["units"])
	return s
}

// enviTransform reads a rotation as GDAL does, for which half a turn means that the rows run north.
func enviTransform(x, y, width, height, degrees float64) []float64 {
	if math.Abs(degrees) == 180 {
		return []float64{x, width, 0, y, 0, height}
	}
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	return []float64{x, cos * width, sin * width, y, sin * height, -cos * height}
}

// enviCode returns the EPSG code of the items of a map info, or 0.
func enviCode(items []string, units string) int {
	i := slices.IndexFunc(datums, func(d datum) bool { return strings.EqualFold(d.name, items[len(items)-1]) })
	switch {
	case i < 0:
	case strings.EqualFold(items[0], "Geographic Lat/Lon") && (units == "" || units == "degrees"):
		return datums[i].geographic
	case strings.EqualFold(items[0], "UTM") && len(items) == 10 && (units == "" || units == "meters"):
		base := map[string]int{"north": datums[i].north, "south": datums[i].south}[strings.ToLower(items[8])]
		if zone, _ := strconv.Atoi(items[7]); base > 0 && zone >= 1 && zone <= datums[i].zones {
			return base + zone
		}
	}
	return 0
}

// mapInfo returns that field for a scene from elsewhere, or nothing, and says what it could not keep.
func mapInfo(s *format.Space, note func(string)) string {
	const lost = "ENVI cannot say where it lies as its source did; write that format to keep it"
	t := s.Transform
	if len(t) != 6 {
		note(lost)
		return ""
	}
	width, height, degrees := math.Hypot(t[1], t[2]), math.Hypot(t[4], t[5]), math.Atan2(t[2], t[1])*180/math.Pi
	if degrees == 0 && t[5] > 0 {
		degrees = 180
	}
	if !slices.EqualFunc(enviTransform(t[0], t[3], width, height, degrees), t, func(a, b float64) bool { return math.Abs(a-b) <= 1e-12*width }) {
		note(lost)
		return ""
	}
	projection, rest := "Arbitrary", ""
	for _, d := range datums {
		if s.EPSG == d.geographic {
			projection, rest = "Geographic Lat/Lon", ", "+d.name+", units=Degrees"
		}
		for half, base := range map[string]int{"North": d.north, "South": d.south} {
			if zone := s.EPSG - base; base > 0 && zone >= 1 && zone <= d.zones {
				projection, rest = "UTM", fmt.Sprintf(", %d, %s, %s, units=Meters", zone, half, d.name)
			}
		}
	}
	if rest == "" {
		note("it has the scene's coordinates, but not the name of their system; write .tif to keep that")
	}
	plain := func(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }
	if degrees != 0 {
		rest += ", rotation=" + plain(degrees)
	}
	return fmt.Sprintf("%s, 1, 1, %s, %s, %s, %s%s", projection, plain(t[0]), plain(t[3]), plain(width), plain(height), rest)
}
