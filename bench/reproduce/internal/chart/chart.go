// Package chart draws the plots of the experiments.
package chart

import (
	"context"
	"fmt"
	"image/color"
	"io"
	"math"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ntf-gpu/ntf/internal/host/safefile"
)

// Panel is one set of axes, with a logarithmic y.
type Panel struct {
	Title, X, Y string
	Curves      []Curve
}

// Curve is a line. Without X, its points are at 0, 1, 2, ….
type Curve struct {
	Name string
	X, Y []float64
}

// palette is Okabe and Ito's, which the colour-blind can tell apart.
var palette = []color.RGBA{
	{0, 114, 178, 255}, {230, 159, 0, 255}, {0, 158, 115, 255}, {213, 94, 0, 255},
	{204, 121, 167, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
}

// Lines saves panels, three to a row, as .png, .svg or .pdf.
func Lines(path string, panels ...Panel) error {
	var plots []*plot.Plot
	colours := map[string]color.Color{}
	for _, panel := range panels {
		p := plot.New()
		p.Title.Text, p.X.Label.Text, p.Y.Label.Text = panel.Title, panel.X, panel.Y
		p.Y.Scale, p.Y.Tick.Marker, p.Legend.Top = plot.LogScale{}, decades{}, true
		for _, c := range panel.Curves {
			line, err := plotter.NewLine(c.points())
			if err != nil {
				return fmt.Errorf("%s, %s: %w", panel.Title, c.Name, err)
			}
			if colours[c.Name] == nil {
				colours[c.Name] = palette[len(colours)%len(palette)]
			}
			line.Color, line.Width = colours[c.Name], 1.3
			p.Add(line)
			p.Legend.Add(c.Name, line)
		}
		plots = append(plots, p)
	}
	return save(path, plots, 3, 4*vg.Inch, 3*vg.Inch)
}

// points leaves out those that a logarithm cannot show.
func (c Curve) points() (points plotter.XYs) {
	for i, y := range c.Y {
		x := float64(i)
		if c.X != nil {
			x = c.X[i]
		}
		if y > 0 {
			points = append(points, plotter.XY{X: x, Y: y})
		}
	}
	return points
}

// decades labels powers of ten, or evenly where the axis spans less than one.
type decades struct{}

func (decades) Ticks(lo, hi float64) (ticks []plot.Tick) {
	if hi < 20*lo {
		return plot.DefaultTicks{}.Ticks(lo, hi)
	}
	step := math.Ceil(math.Log10(hi/lo) / 7)
	for e := math.Ceil(math.Log10(lo)); e <= math.Log10(hi); e += step {
		ticks = append(ticks, plot.Tick{Value: math.Pow(10, e), Label: fmt.Sprintf("%.0g", math.Pow(10, e))})
	}
	return ticks
}

func save(path string, plots []*plot.Plot, perRow int, width, height vg.Length) error {
	tiles := draw.Tiles{Cols: min(perRow, len(plots)), Rows: (len(plots) + perRow - 1) / perRow, PadX: 12, PadY: 12, PadRight: 8, PadLeft: 4, PadTop: 4, PadBottom: 4}
	canvas, err := draw.NewFormattedCanvas(vg.Length(tiles.Cols)*width, vg.Length(tiles.Rows)*height, strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")))
	if err != nil {
		return fmt.Errorf("%s: %w; end the name in .png, .svg or .pdf", path, err)
	}
	for i, p := range plots {
		p.Draw(tiles.At(draw.New(canvas), i%perRow, i/perRow))
	}
	return safefile.Write(context.Background(), path, func(w io.Writer) error {
		_, err := canvas.WriteTo(w)
		return err
	})
}
