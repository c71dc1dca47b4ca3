package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/show/words"
)

// Coordinates place each index of one of the model's modes on a map, with X to the right and Y upwards on one scale.
// An index is left off if either is NaN.
type Coordinates struct {
	Mode int
	X, Y []float64
}

const (
	// mapSide is the longer one of a map, in pixels.
	mapSide = 500
	// A spot's radius is this share of the usual distance to the nearest, which just fills a hexagonal grid,
	// and within these limits, in pixels.
	spotShare                 = 0.58
	smallestSpot, largestSpot = 2.5, 14
)

type spot struct {
	index int
	x, y  float64
}

// atlas is the surface of a map.
func (s *subject) atlas(c Coordinates) (surface, error) {
	if c.Mode < 0 || c.Mode >= len(s.factors) || s.slices != nil && c.Mode == 1 {
		return surface{}, fmt.Errorf("`Coordinates` are given for mode %d, of which the model has no factor", c.Mode)
	} else if length := s.length(c.Mode); len(c.X) != length || len(c.Y) != length {
		return surface{}, fmt.Errorf("`Coordinates` has %d and %d numbers, but mode %d has length %d", len(c.X), len(c.Y), c.Mode, length)
	}
	var spots []spot
	for i, x := range c.X {
		if y := c.Y[i]; max(math.Abs(x), math.Abs(y)) > math.MaxFloat64/2 {
			return surface{}, fmt.Errorf("`Coordinates` put index %d of mode %d at (%v, %v), which is on no map", i, c.Mode, x, y)
		} else if !math.IsNaN(x + y) {
			spots = append(spots, spot{i, x, -y})
		}
	}
	width, height := project(spots)
	if width == 0 {
		return surface{}, fmt.Errorf("`Coordinates` do not give mode %d two different positions", c.Mode)
	}
	shown := cover(spots, width, height)
	f := s.newSurface(func(count int, at func(k, i int) float64) raster {
		return raster{height: height, width: width, count: count, fine: true, at: func(k, y, x int) float64 {
			sum := 0.0
			for _, i := range shown[y*width+x] {
				sum += at(k, i)
			}
			return sum / float64(len(shown[y*width+x]))
		}}
	}, c.Mode)
	if f.title = "Maps of " + f.title; len(spots) < len(c.X) {
		f.note = fmt.Sprintf("They leave out %s of %d, for want of a position.", words.Count(len(c.X)-len(spots), "row"), len(c.X))
	}
	return f, nil
}

// project moves spots to their pixels, and returns the size of the map, which is 0 if they have no extent.
func project(spots []spot) (width, height int) {
	left, top, right, bottom := math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)
	for _, p := range spots {
		left, top, right, bottom = min(left, p.x), min(top, p.y), max(right, p.x), max(bottom, p.y)
	}
	side := max(right-left, bottom-top)
	if !(side > 0) {
		return 0, 0
	}
	const margin = largestSpot + 1
	pixels := func(distance float64) float64 { return margin + distance/side*(mapSide-2*margin) }
	for i, p := range spots {
		spots[i].x, spots[i].y = pixels(p.x-left), pixels(p.y-top)
	}
	return int(pixels(right-left)) + margin, int(pixels(bottom-top)) + margin
}

// cover returns the indices that each pixel shows: those within it or, if there are none, the nearest whose spot reaches it.
func cover(spots []spot, width, height int) [][]int {
	shown, nearest := make([][]int, width*height), slices.Repeat([]float64{math.Inf(1)}, width*height)
	for _, p := range spots {
		pixel := int(p.y)*width + int(p.x)
		shown[pixel], nearest[pixel] = append(shown[pixel], p.index), 0
	}
	radius := min(max(spotShare*spacing(spots), smallestSpot), largestSpot)
	for _, p := range spots {
		own := []int{p.index}
		for y := int(p.y - radius); y <= int(p.y+radius); y++ {
			for x := int(p.x - radius); x <= int(p.x+radius); x++ {
				if d := math.Hypot(float64(x)+0.5-p.x, float64(y)+0.5-p.y); d <= radius && d < nearest[y*width+x] {
					shown[y*width+x], nearest[y*width+x] = own, d
				}
			}
		}
	}
	return shown
}

// spacing estimates the median distance from a spot to the nearest that is elsewhere.
func spacing(spots []spot) float64 {
	const tried = 50
	var squares []float64
	for k := 0; k < len(spots); k += 1 + len(spots)/tried {
		least := math.Inf(1)
		for _, p := range spots {
			if dx, dy := p.x-spots[k].x, p.y-spots[k].y; dx != 0 || dy != 0 {
				least = min(least, dx*dx+dy*dy)
			}
		}
		squares = append(squares, least)
	}
	return math.Sqrt(median(squares))
}
