package measure

import (
	"bufio"
	"fmt"
	"html"
	"io"
)

// Series is the rows of one backend in one precision.
type Series struct {
	Name string
	Rows []Row
}

// Plot draws the speed-ups as bars, in SVG.
func Plot(to io.Writer, title string, series []Series) error {
	const left, longest, line = 190, 440, 18
	colours := []string{"#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#009e73", "#cc79a7"}
	most := 1.0
	for _, s := range series {
		for _, r := range s.Rows {
			most = max(most, r.Speedup)
		}
	}
	w, y := bufio.NewWriter(to), line
	fmt.Fprintf(w, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">`+
		`<rect width="100%%" height="100%%" fill="white"/><text x="8" y="%d" font-size="15">%s: times as fast as gonum</text>`+"\n",
		left+longest+60, line*(2+len(series[0].Rows)*(2+len(series))), y, html.EscapeString(title))
	for k, first := range series[0].Rows {
		y += 2 * line
		fmt.Fprintf(w, `<text x="8" y="%d" font-weight="bold">%s</text>`+"\n", y, first.Operation)
		for i, s := range series {
			y += line
			length := longest * s.Rows[k].Speedup / most
			fmt.Fprintf(w, `<text x="20" y="%d">%s</text><rect x="%d" y="%d" width="%.1f" height="14" fill="%s"/><text x="%.1f" y="%d">%.1f</text>`+"\n",
				y, html.EscapeString(s.Name), left, y-12, length, colours[i%len(colours)], left+length+5, y, s.Rows[k].Speedup)
		}
	}
	fmt.Fprintln(w, "</svg>")
	return w.Flush()
}
