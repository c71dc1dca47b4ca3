package job

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/report"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// places are files of positions, each for one mode.
type places []option.Part

func parsePlaces(texts []string) (all places, _ error) {
	for _, text := range texts {
		digits, path, _ := strings.Cut(text, ":")
		mode, err := strconv.Atoi(digits)
		if err != nil || mode < 0 || path == "" {
			return nil, fmt.Errorf("`Coordinates` takes a mode and a file, as in 1:positions.csv; %q is not that", text)
		}
		all = append(all, option.Part{Mode: mode, Text: path})
	}
	return all, nil
}

func (all places) files() (paths []string) {
	for _, part := range all {
		paths = append(paths, part.Text)
	}
	return paths
}

// read puts the positions in the order of a model's rows. Its modes are counted as those of known columns are.
func (all places) read(c *Caller, shape []int, meta tensorio.Meta) (maps []report.Coordinates, _ error) {
	r := priorReader{shape: shape, data: meta, files: c.Files()}
	for _, part := range all {
		if u := meta.Unfolding; u != nil && part.Mode > 1 && part.Mode == u.Mode {
			part.Mode = 1
		} else if part.Mode >= len(shape) {
			return nil, Wrong("`Coordinates` names mode %d, but the model is of %s, with modes 0 to %d", part.Mode, words.Shape(shape), len(shape)-1)
		}
		own, note, err := positions(r, part)
		if err != nil {
			return nil, err
		}
		c.Note(note)
		maps = append(maps, own)
	}
	return maps, nil
}

// positions returns a note on what was taken, in place of the reader's, which advise options that apply to the data alone.
func positions(r priorReader, part option.Part) (c report.Coordinates, note string, _ error) {
	hasWords := false
	r.files = append(slices.Clip(r.files), tensorio.Notes(func(note string) { hasWords = hasWords || strings.Contains(note, "left out column") }))
	x, names, err := r.read(part.Text)
	if err != nil {
		return c, "", err
	}
	shape, length, own := x.Shape(), r.shape[part.Mode], r.names(part.Mode)
	dense, err := tensor.AsDense(x)
	if err != nil || len(shape) != 2 {
		return c, "", cmp.Or(err, fmt.Errorf("%s is %s, but `Coordinates` takes a table with a row for each position", part.Text, words.Shape(shape)))
	}
	var table mat.Matrix = mat.NewDense(shape[0], shape[1], dense.Data())
	if shape[0] == 2 && length != 2 && (shape[1] == length || label.Share(own, names[1])) {
		table, names = table.T(), [2][]string{names[1], names[0]}
	}
	rows, _ := table.Dims()
	across, up, frame, ok := axesOf(table, names)
	if !ok {
		return c, "", fmt.Errorf("%s is %s, and no headings say which columns are the position; head two of them x and y, or give only those", part.Text, words.Shape(shape))
	}
	if hasWords && own != nil && names[0] == nil { // to go by index might then put each row in another's place
		return c, "", fmt.Errorf("%s has a column of words that is not its first; put it first if it labels the rows, and else remove it", part.Text)
	}
	order, err := r.match(part, names[0], rows)
	if err != nil {
		return c, "", err
	}
	c.Mode = part.Mode
	for _, i := range order {
		c.X, c.Y = append(c.X, table.At(i, across)), append(c.Y, table.At(i, up))
	}
	if !spansAMap(c) {
		return c, "", fmt.Errorf("%s: a map needs two different positions, and none that is infinite", part.Text)
	}
	frame.flatten(c)
	note = fmt.Sprintf("%s: the map has %s across and %s", part.Text, frame.across, frame.up)
	if note += map[bool]string{true: " down", false: " up"}[frame.down]; own == nil || names[0] == nil {
		note += "; without labels on both sides, its rows go by their index"
	}
	return c, note, nil
}

func spansAMap(c report.Coordinates) (spans bool) {
	first := -1
	for i, x := range c.X {
		switch y := c.Y[i]; {
		case math.IsInf(x, 0) || math.IsInf(y, 0):
			return false
		case math.IsNaN(x + y):
		case first < 0:
			first = i
		default:
			spans = spans || x != c.X[first] || y != c.Y[first]
		}
	}
	return spans
}

// A frame is the headings of two columns of positions, and what they mean.
type frame struct {
	across, up string
	down       bool // the second counts the rows of an image
	degrees    bool
}

// frames are in order of preference. The first is Space Ranger's.
var frames = []frame{
	{across: "pxl_col_in_fullres", up: "pxl_row_in_fullres", down: true},
	{across: "imagecol", up: "imagerow", down: true},
	{across: "x", up: "y"},
	{across: "x_centroid", up: "y_centroid", down: true},
	{across: "center_x", up: "center_y"},
	{across: "easting", up: "northing"},
	{across: "longitude", up: "latitude", degrees: true},
	{across: "lon", up: "lat", degrees: true},
	{across: "long", up: "lat", degrees: true},
	{across: "lng", up: "lat", degrees: true},
	{across: "column", up: "row", down: true},
	{across: "col", up: "row", down: true},
}

// axesOf finds a table's two columns of positions.
func axesOf(table mat.Matrix, names [2][]string) (across, up int, _ frame, ok bool) {
	column := func(name string) int {
		return slices.IndexFunc(names[1], func(heading string) bool { return strings.EqualFold(strings.TrimSpace(heading), name) })
	}
	for _, f := range frames {
		if across, up = column(f.across), column(f.up); across >= 0 && up >= 0 {
			return across, up, f, true
		}
	}
	switch _, columns := table.Dims(); {
	case columns == 2 && names[1] != nil:
		return 0, 1, frame{across: strconv.Quote(names[1][0]), up: strconv.Quote(names[1][1])}, true
	case columns == 2:
		return 0, 1, frame{across: "the first number", up: "the second"}, true
	case columns == 5 && names[0] != nil && names[1] == nil:
		// Space Ranger's tissue_positions_list.csv has no headings, and begins with in_tissue.
		return 4, 3, frames[0], !slices.ContainsFunc(mat.Col(nil, 0, table), func(v float64) bool { return v != 0 && v != 1 })
	}
	return 0, 0, frame{}, false
}

// flatten gives both axes one scale, with Y upwards.
func (f frame) flatten(c report.Coordinates) {
	south, north := 90.0, -90.0
	for _, y := range c.Y {
		if !math.IsNaN(y) {
			south, north = min(south, y), max(north, y)
		}
	}
	for i := range c.X {
		if f.down {
			c.Y[i] = -c.Y[i]
		} else if f.degrees && south >= -90 && north <= 90 { // in which a degree of longitude shrinks towards the poles
			c.X[i] *= math.Cos((south + north) / 2 * math.Pi / 180)
		}
	}
}
