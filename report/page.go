package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"strings"
)

// Figures of these widths go four to a row, three, two and one.
const (
	panelWidth = 250
	widePanel  = 335
	halfWidth  = 510
	fullWidth  = 1030
)

//go:embed page.html
var layout string

// page is what the layout shows.
type page struct {
	Title, Command string
	Facts          []fact
	Warnings       []string
	Sections       []section
}

type fact struct{ Name, Value string }

type section struct {
	Title, Note string
	Facts       []fact // make it the heading of an input
	Advice      []string
	Scales      []scale
	Figures     []figure
	Triples     bool   // the figures go three to a row
	Folded      string // what to click to see them, unless it is empty
}

// A scale is the key to some pictures' colours.
type scale struct {
	Low, High string
	Picture   template.URL
}

// A figure is a chart or a picture.
type figure struct {
	Caption, Detail string
	Chart           template.HTML
	Picture         template.URL
	Width, Height   int
	Fine            bool // the picture's pixels are not the data's, and may be blended
}

// chart takes a drawing of package svg, which escapes its text.
func chart(caption string, drawing fmt.Stringer) figure {
	return figure{Caption: caption, Chart: template.HTML(drawing.String())}
}

func (f figure) detailed(format string, args ...any) figure {
	f.Detail = fmt.Sprintf(format, args...)
	return f
}

// titled returns a section, if there are figures for one.
func titled(title string, figures []figure) []section {
	if len(figures) == 0 {
		return nil
	}
	return []section{{Title: title, Figures: figures}}
}

func (p page) write(w io.Writer) error {
	for i, own := range p.Sections {
		if rest, ok := strings.CutPrefix(own.Title, "mode "); ok {
			p.Sections[i].Title = "Mode " + rest
		}
	}
	return template.Must(template.New("").Parse(layout)).Execute(w, p)
}
