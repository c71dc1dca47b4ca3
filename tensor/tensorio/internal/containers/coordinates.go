package containers

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// isBareDimension tells the array, without values, that netCDF-4 makes for a dimension without coordinates.
func isBareDimension(n store.Node) bool {
	return strings.HasPrefix(n.Attributes["NAME"].Text(), "This is a netCDF dimension but not a netCDF variable")
}

// coordinates labels the arrays that have dimensions, and finds the data among them. By the CF conventions that
// is not one that another's attributes name. Of the rest it is the one with the most modes, as against a land mask.
func (t tree) coordinates() {
	for _, n := range t.nodes {
		group, _ := store.Split(n.Path)
		if n.Array == nil {
			group = n.Path
		}
		for _, attribute := range []string{"coordinates", "bounds", "climatology", "ancillary_variables", "cell_measures", "formula_terms"} {
			for name := range strings.FieldsSeq(n.Attributes[attribute].Text()) {
				if x := t.offered.Find(store.Join(group, name)); x != nil && x.Name != n.Path {
					x.Auxiliary = true
				}
			}
		}
		if n.Dimensions != nil {
			t.noteShortModes(n)
			t.label(n.Path, func(s format.Settings) (labels []format.Labels) {
				for k, d := range n.Dimensions {
					names := t.coordinate(s, d.Scale) // longer, if the array has not grown as far as its dimension
					if len(names) < n.Array.Shape[k] {
						names = nil
					}
					labels = append(labels, format.Labels{Mode: d.Name, Names: names[:min(len(names), n.Array.Shape[k])]})
				}
				return labels
			})
		}
	}
	most := 1
	for _, x := range t.offered.Arrays {
		switch long := len(slices.DeleteFunc(slices.Clone(x.Shape), func(n int) bool { return n < 2 })); {
		case x.Auxiliary || x.Type == format.TextType || long < most:
		case long > most && t.byPath[x.Name].Dimensions != nil:
			most, t.offered.Main = long, new(x.Name)
		default:
			most, t.offered.Main = long, nil
		}
	}
}

// noteShortModes is for an array that has not grown as far as its dimension. netCDF shows the rest as holes.
func (t tree) noteShortModes(n store.Node) {
	for k, d := range n.Dimensions {
		if x, scale := t.offered.Find(n.Path), t.stored.Find(d.Scale); x != nil && scale != nil && len(scale.Shape) == 1 && k < len(x.Shape) && scale.Shape[0] > x.Shape[k] {
			x.Notes = append(slices.Clip(x.Notes), fmt.Sprintf("it has only %d of the %d indices of %.40q; the rest were never written", x.Shape[k], scale.Shape[0], d.Name))
		}
	}
}

// coordinate gives times as dates, since the same number is another day in a file that counts from another.
func (t tree) coordinate(s format.Settings, path string) []string {
	if path == "" {
		return nil
	}
	attributes := t.byPath[path].Attributes
	epoch, unit, ok := timeUnits(attributes["units"].Text(), attributes["calendar"].Text())
	if !ok {
		return t.names(s, path)
	}
	var dates []string
	for _, v := range t.vector(s, path) {
		if !(math.Abs(v*unit) < 1e11) {
			return t.names(s, path)
		}
		seconds, fraction := math.Modf(v * unit)
		date := time.Unix(epoch.Unix()+int64(seconds), int64(epoch.Nanosecond())+1000*int64(math.Round(1e6*fraction))).UTC()
		dates = append(dates, strings.TrimSuffix(date.Format(time.DateTime+".999999"), " 00:00:00"))
	}
	return dates
}

var sincePattern = text.Pattern(`^(\w+?)s? since (\d{1,4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)? ?(?:Z|UTC|\+00:?00)?$`)

// timeUnits reads those of CF 4.4, such as "days since 1970-1-1", in the Gregorian calendar. The unit is in seconds.
func timeUnits(units, calendar string) (epoch time.Time, unit float64, ok bool) {
	if !strings.Contains(units, " since ") {
		return epoch, 0, false
	}
	parts := sincePattern().FindStringSubmatch(strings.TrimSpace(units))
	if parts == nil {
		return epoch, 0, false
	}
	var v [6]float64
	for i := range v {
		v[i], _ = strconv.ParseFloat(cmp.Or(parts[i+2], "0"), 64) // the pattern has only digits there
	}
	epoch = time.Date(int(v[0]), time.Month(v[1]), int(v[2]), int(v[3]), int(v[4]), 0, int(1e9*v[5]), time.UTC)
	unit = map[string]float64{"day": 86400, "hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}[strings.ToLower(parts[1])]
	calendar = strings.ToLower(calendar)
	// The standard calendar is the Julian one until October 1582.
	return epoch, unit, unit > 0 && (calendar == "proleptic_gregorian" || v[0] > 1582 && slices.Contains([]string{"", "standard", "gregorian"}, calendar))
}
