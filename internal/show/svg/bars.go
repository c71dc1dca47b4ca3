package svg

import (
	"cmp"
	"fmt"
	"slices"
)

// Grey is for what a series or a bar is compared with.
const Grey = "#999999"

// Bars is a bar for each name, one below another.
type Bars struct {
	Width  int
	Colour string
	Names  []string
	Values []float64
	// Lower and Upper, if given, are a whisker on each bar. Beside is a thin grey bar under each.
	Lower, Upper, Beside []float64
	Full                 float64 // a value that the axis reaches
	Digits               int     // of the values as they are written; 0 means 2
}

func (b Bars) String() string {
	const longest = 26
	left, names, row := 0.0, slices.Clone(b.Names), 15
	for i, name := range names {
		for most := longest; most == longest || widthOf(names[i]) > 0.6*float64(b.Width); most-- {
			names[i] = Shorten(name, most)
		}
		left = max(left, 8+widthOf(names[i]))
	}
	if b.Beside != nil {
		row += 2
	}
	x := newScale(Axis{Spans: []float64{0, b.Full}}, left, float64(b.Width)-46, b.Values, b.Lower, b.Upper, b.Beside)
	d := newDrawing(b.Width, row*len(names)+4)
	var bars, whiskers, others path
	for i, v := range b.Values {
		y, end := float64(row*i+8), 0.0
		if d.text(left-5, y+4, "end", names[i]); !x.draws(v) {
			continue
		}
		span := func(p *path, from, to, y float64) {
			if x.draws(from) && x.draws(to) {
				p.to('m', x.at(from), y)
				p.to('l', x.at(to), y)
				end = max(end, to)
			}
		}
		if span(&bars, 0, v, y); b.Lower != nil {
			span(&whiskers, b.Lower[i], b.Upper[i], y)
		}
		if b.Beside != nil {
			span(&others, 0, b.Beside[i], y+7)
		}
		fmt.Fprintf(d, `<text x="%.0f" y="%.0f" fill="#666" font-size="10">%s</text>`, x.at(end)+4, y+4, Number(v, cmp.Or(b.Digits, 2)))
	}
	d.stroke(&bars, b.Colour, 10, paleUnder(b.Lower))
	d.stroke(&others, Grey, 4, "")
	d.stroke(&whiskers, ink, 1.5, "")
	return d.end()
}
