// Package svg draws small charts. A plotting library would double the size of the program,
// and add milliseconds to each start. All text is escaped here, so any label is safe.
package svg

import (
	"cmp"
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// colours are Okabe and Ito's, which stay apart for colour-blind readers.
var colours = [...]string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"}

// Colours is how many there are.
const Colours = len(colours)

// Colour returns one of them.
func Colour(i int) string { return colours[i%Colours] }

// A Mark labels a point.
type Mark struct {
	X, Y float64
	Text string
}

// Plot is series on two axes, with a legend if they have names.
type Plot struct {
	Width, Height int
	X, Y          Axis
	Series        []Series
	Marks         []Mark
	Rule          float64 // unless it is 0, a dashed line at this X
	Picture       string  // the URL of one that fills the axes
}

// widthOf returns about how many pixels a text takes in a wide font.
func widthOf(text string) (width float64) {
	for _, r := range text {
		switch {
		case r >= 0x1100 || strings.ContainsRune("MWmw%@", r):
			width += 11
		case unicode.IsUpper(r):
			width += 8.2
		case strings.ContainsRune("fijlrt .,:-", r):
			width += 4.2
		default:
			width += 7
		}
	}
	return width
}

type drawing struct{ strings.Builder }

func newDrawing(width, height int) *drawing {
	var d drawing
	fmt.Fprintf(&d, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="Helvetica,Arial,sans-serif" font-size="11">`, width, height)
	return &d
}

func (d *drawing) text(x, y float64, anchor, text string) {
	fmt.Fprintf(d, `<text x="%.0f" y="%.0f" text-anchor="%s">%s</text>`, x, y, anchor, escape(text))
}

func (d *drawing) end() string { return d.String() + "</svg>" }

// escape also drops what XML cannot hold, and what would reorder the text around it.
func escape(text string) string {
	return html.EscapeString(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) || r == 0xfffe || r == 0xffff {
			return ' '
		}
		return r
	}, text))
}

// Shorten cuts text to so many letters.
func Shorten(text string, most int) string {
	if utf8.RuneCountInString(text) <= most {
		return text
	}
	return string([]rune(text)[:most-1]) + "…"
}

func (p Plot) String() string {
	var xs, ys [][]float64
	top, bottom, named := 10.0, float64(p.Height)-20, len(p.Series) > 0 && p.Series[0].Name != ""
	for _, s := range p.Series {
		if xs, ys = append(xs, s.X), append(ys, s.Y, s.Lower, s.Upper); s.Stems {
			first, last := slices.Min(s.X), slices.Max(s.X)
			margin := 0.6 * cmp.Or((last-first)/float64(max(1, len(s.X)-1)), 1)
			ys, xs = append(ys, []float64{0}), append(xs, []float64{first - margin, last + margin})
		}
	}
	if named || p.Marks != nil {
		top += 14
	}
	if p.X.Title != "" {
		bottom -= 15
	}
	y, left := newScale(p.Y, bottom, top, ys...), 10.0
	if p.Picture == "" && (y.Log || y.lo != 0) { // so that the lowest values do not lie on the axis
		y.from -= 8
	}
	for _, v := range y.ticks(24) {
		left = max(left, 10+widthOf(Number(v, 6)))
	}
	if p.Y.Title != "" {
		left += 15
	}
	x := newScale(p.X, left+4, float64(p.Width)-16, xs...)
	gap := min(48, (x.to-x.from)/5.5) // so that a narrow plot has two ticks or more
	for _, v := range x.ticks(gap) {
		gap = max(gap, min(48, widthOf(Number(v, 7))+8))
	}

	d := newDrawing(p.Width, p.Height)
	if p.Picture != "" {
		x.from = left
		fmt.Fprintf(d, `<image x="%.0f" y="%.0f" width="%.0f" height="%.0f" preserveAspectRatio="none" href="%s"/>`, left, top, x.to-left, bottom-top, escape(p.Picture))
	}
	var frame strings.Builder
	fmt.Fprintf(&frame, "M%.0f %.0fV%.0fH%.0f", left, top, bottom, x.to)
	for _, v := range x.ticks(gap) {
		fmt.Fprintf(&frame, "M%.0f %.0fv4", x.at(v), bottom)
		d.text(x.at(v), bottom+15, "middle", Number(v, 7))
	}
	for _, v := range y.ticks(24) {
		fmt.Fprintf(&frame, "M%.0f %.0fh-4", left, y.at(v))
		d.text(left-6, y.at(v)+4, "end", Number(v, 6))
	}
	if fmt.Fprintf(d, `<path d="%s" fill="none" stroke="#555"/>`, &frame); p.X.Title != "" {
		d.text((x.from+x.to)/2, bottom+30, "middle", Shorten(p.X.Title, p.Width/7))
	}
	if p.Y.Title != "" {
		fmt.Fprintf(d, `<text transform="translate(11 %.0f)rotate(-90)" text-anchor="middle">%s</text>`, (top+bottom)/2, escape(p.Y.Title))
	}
	if p.Rule != 0 {
		fmt.Fprintf(d, `<path d="M%.0f %.0fV%.0f" stroke="#888" stroke-dasharray="4 3"/>`, x.at(p.Rule), top, bottom)
	}
	at := left + 4
	for _, s := range p.Series {
		if d.series(s, x, y); named {
			fmt.Fprintf(d, `<path d="M%.0f 8h14" stroke="%s" stroke-width="3"/>`, at, s.Colour)
			d.text(at+17, 12, "start", s.Name)
			at += 27 + widthOf(s.Name)
		}
	}
	d.marks(p.Marks, x, y)
	return d.end()
}

// marks puts each label above its point or else below, and leaves out one that would cover an earlier one either way.
func (d *drawing) marks(marks []Mark, x, y scale) {
	var taken [][3]float64
	for _, m := range marks {
		if !x.draws(m.X) || !y.draws(m.Y) {
			continue
		}
		fmt.Fprintf(d, `<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`, x.at(m.X), y.at(m.Y), Colour(1))
		text := Shorten(m.Text, 18)
		half := widthOf(text) / 2
		px := min(max(x.at(m.X), x.from+half), x.to+14-half)
		for _, py := range []float64{y.at(m.Y) - 6, y.at(m.Y) + 14} {
			if !slices.ContainsFunc(taken, func(t [3]float64) bool { return math.Abs(t[0]-px) < t[2]+half+4 && math.Abs(t[1]-py) < 12 }) {
				d.text(px, py, "middle", text)
				taken = append(taken, [3]float64{px, py, half})
				break
			}
		}
	}
}

// Row returns a file with drawings of one size side by side.
func Row(drawings []string, width, height int) string {
	d := newDrawing(width*len(drawings), height)
	d.WriteString(`<rect width="100%" height="100%" fill="white"/>`)
	for i, each := range drawings {
		fmt.Fprintf(d, `<g transform="translate(%d)">%s</g>`, i*width, each)
	}
	return d.end() + "\n"
}
