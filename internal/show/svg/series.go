package svg

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
)

// Crowd is the most stems that are drawn one by one. Of more, a pixel has a stem for their mean and a dot
// for their extreme: a stem for that would make a solid block of values that are mostly zero.
const Crowd = 200

// Series is a line through points whose X rises or falls. A value that is not finite leaves a gap.
type Series struct {
	Name, Colour string
	X, Y         []float64
	// Lower and Upper, if given, are a band about a line, or a whisker on each stem unless they are a Crowd.
	Lower, Upper []float64
	Dots         bool
	Thin         bool
	Stems        bool // from zero, instead of the line
	Cloud        bool // dots alone, in any order
}

// A path is in quarters of a pixel, and each step is from the last, which keeps it short.
type path struct {
	strings.Builder
	x, y int
}

func (p *path) to(verb byte, x, y float64) {
	nx, ny := int(math.Round(4*x)), int(math.Round(4*y))
	fmt.Fprintf(p, "%c%d %d", verb, nx-p.x, ny-p.y)
	p.x, p.y = nx, ny
}

func (p *path) upright(x, from, to float64) {
	p.to('m', x, from)
	p.to('l', x, to)
}

// dot needs round caps to show.
func (p *path) dot(x, y float64) {
	p.to('m', x, y)
	p.WriteString("h0")
}

const roundCaps = ` stroke-linecap="round"`

// stroke takes a width in pixels.
func (d *drawing) stroke(p *path, colour string, width float64, more string) {
	if p.Len() > 0 {
		fmt.Fprintf(d, `<path transform="scale(.25)" d="%s" fill="none" stroke="%s" stroke-width="%.1f" stroke-linejoin="round"%s/>`, p, colour, 4*width, more)
	}
}

// A column is the points of a series within one pixel's width.
type column struct {
	first, end int
	low, high  int  // the points with the extremes
	joined     bool // to the column before
}

// columns passes over gaps that are too narrow to see in a long series.
func columns(xs, ys []float64, x, y scale) iter.Seq[column] {
	return func(yield func(column) bool) {
		joined := false
		for i := 0; i < len(ys); {
			if !y.draws(ys[i]) {
				i, joined = i+1, false
				continue
			}
			c, left := column{first: i, low: i, high: i, joined: joined}, x.at(xs[i])
			for i++; i < len(ys) && (math.Abs(x.at(xs[i])-left) < 1 && y.draws(ys[i]) || len(ys) > 2000 && !y.draws(ys[i])); i++ {
				if ys[i] < ys[c.low] && y.draws(ys[i]) {
					c.low = i
				} else if ys[i] > ys[c.high] && y.draws(ys[i]) {
					c.high = i
				}
			}
			if c.end, joined = i, true; !yield(c) {
				return
			}
		}
	}
}

func (d *drawing) series(s Series, x, y scale) {
	switch {
	case s.Cloud:
		d.cloud(s, x, y)
	case s.Stems && len(s.Y) > Crowd:
		d.crowd(s, x, y)
	case s.Stems:
		d.stems(s, x, y)
	default:
		d.band(s, x, y)
		d.line(s, x, y)
	}
}

// line keeps the lowest and the highest point of each column, so that no spike is lost.
func (d *drawing) line(s Series, x, y scale) {
	var line path
	for c := range columns(s.X, s.Y, x, y) {
		verb := map[bool]byte{false: 'm', true: 'l'}[c.joined]
		for _, k := range slices.Compact([]int{min(c.low, c.high), max(c.low, c.high)}) {
			line.to(verb, x.at(s.X[k]), y.at(s.Y[k]))
			if verb = 'l'; s.Dots {
				fmt.Fprintf(d, `<circle cx="%.1f" cy="%.1f" r="2.6" fill="%s"/>`, x.at(s.X[k]), y.at(s.Y[k]), s.Colour)
			}
		}
	}
	width := 1.625
	if s.Thin {
		width = 1
	}
	d.stroke(&line, s.Colour, width, "")
}

// band goes out along the upper bounds, and back along the lower.
func (d *drawing) band(s Series, x, y scale) {
	var outline path
	verb := byte('m')
	for c := range columns(s.X, s.Upper, x, y) {
		outline.to(verb, x.at(s.X[c.high]), y.at(s.Upper[c.high]))
		verb = 'l'
	}
	if outline.Len() == 0 {
		return
	}
	for _, c := range slices.Backward(slices.Collect(columns(s.X, s.Lower, x, y))) {
		outline.to('l', x.at(s.X[c.low]), y.at(s.Lower[c.low]))
	}
	fmt.Fprintf(d, `<path transform="scale(.25)" d="%sz" fill="%s" fill-opacity=".25"/>`, &outline, s.Colour)
}

func (d *drawing) stems(s Series, x, y scale) {
	var stems, whiskers path
	for i, v := range s.Y {
		if y.draws(v) {
			stems.upright(x.at(s.X[i]), y.at(0), y.at(v))
		}
		if s.Lower != nil && y.draws(s.Lower[i]) && y.draws(s.Upper[i]) {
			whiskers.upright(x.at(s.X[i]), y.at(s.Lower[i]), y.at(s.Upper[i]))
		}
	}
	width := min(26, max(0.8, 0.72*math.Abs(x.to-x.from)/float64(len(s.Y))))
	d.stroke(&stems, s.Colour, width, paleUnder(s.Lower))
	d.stroke(&whiskers, ink, min(1.2, width/2), "")
}

// ink is the colour of whiskers.
const ink = "#111"

// paleUnder lets whiskers, if there are any, show against a bar of any colour.
func paleUnder(bounds []float64) string {
	if bounds == nil {
		return ""
	}
	return ` stroke-opacity=".6"`
}

// crowd takes the mean of each sign's part apart, so that they do not cancel.
func (d *drawing) crowd(s Series, x, y scale) {
	var stems, dots path
	all := slices.Collect(columns(s.X, s.Y, x, y))
	for _, c := range all {
		var below, above, count float64
		for _, v := range s.Y[c.first:c.end] {
			if y.draws(v) {
				below, above, count = below+min(0, v), above+max(0, v), count+1
			}
		}
		px := x.at(s.X[c.first])
		stems.upright(px, y.at(below/count), y.at(above/count))
		for _, extreme := range []float64{min(0, s.Y[c.low]), max(0, s.Y[c.high])} {
			if math.Abs(y.at(extreme)-y.at(0)) >= 1 {
				dots.dot(px, y.at(extreme))
			}
		}
	}
	d.stroke(&stems, s.Colour, min(2, math.Abs(x.to-x.from)/float64(len(all))), "")
	d.stroke(&dots, s.Colour, 2, roundCaps)
}

// cloud draws one dot for all that fall within a square of two pixels.
func (d *drawing) cloud(s Series, x, y scale) {
	var dots path
	taken := map[[2]int]bool{}
	for i, v := range s.Y {
		if !x.draws(s.X[i]) || !y.draws(v) {
			continue
		}
		px, py := x.at(s.X[i]), y.at(v)
		if square := [2]int{int(px / 2), int(py / 2)}; !taken[square] {
			taken[square] = true
			dots.dot(px, py)
		}
	}
	width := 5.0
	if len(taken) > Crowd {
		width = 3
	}
	d.stroke(&dots, s.Colour, width, roundCaps+` stroke-opacity=".7"`)
}
