package report

import (
	"bytes"
	"fmt"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

const markup = `</text></svg><script>document.title='run'</script><b id="x">&amp;`

// hostile has markup wherever a user's text can go.
func hostile(t *testing.T) string {
	model := synth.Scene(24, 3, 1)
	x := full(model)
	floats.Scale(5, x.Data()[:24*24])
	labels := []tensorio.Labels{{Mode: markup, Names: slices.Repeat([]string{"<i>=1+1</i>"}, 24)}, {Mode: "<u>" + markup}}
	result := fmt.Sprintf(`{"relative_error": 0.1, "method": %q, "warnings": [%[1]q]}`, markup)
	return draw(t, model, Options{Title: markup, Command: markup, Data: x, Meta: tensorio.Meta{Labels: labels, Result: []byte(result)}})
}

var tags = regexp.MustCompile(`<(script|b|i|u)\b|https?:`)

// hostileInputs has it in the checks, the contour plots, the maps, the lists and the slices, as the inputs of a coupled fit.
func hostileInputs(t *testing.T) string {
	names := func(length int) []string { return slices.Repeat([]string{"<i>=1+1</i>"}, length) }
	eem, checks := checked()
	checks.Title, checks.Checks.Advice, checks.Checks.Warnings = markup, []string{markup}, []string{markup}
	checks.Meta.Options = fmt.Appendf(nil, `{"prepare": [%q]}`, markup)
	checks.Meta.Labels[0] = tensorio.Labels{Mode: markup, Names: names(30)}
	checks.Meta.Labels[1].Mode, checks.Meta.Labels[2].Mode = "em"+markup, "ex"+markup
	stack, sliced := chromatograms()
	sliced.Meta.Labels[0].Names, sliced.Meta.Labels[1].Mode, sliced.Meta.Labels[2] = names(12), markup, tensorio.Labels{Mode: markup, Names: names(40)}
	sliced.Coordinates = []Coordinates{{X: indices(12), Y: make([]float64, 12)}}
	var page strings.Builder
	must(0, WriteCoupled(t.Context(), &page, []Input{{eem, checks}, {stack, sliced}}, Options{Meta: tensorio.Meta{Components: []string{markup}}}))
	return page.String()
}

func TestLabelsStayText(t *testing.T) {
	for _, page := range []string{hostile(t), hostileInputs(t)} {
		page = strings.ReplaceAll(page, `xmlns="http://www.w3.org/2000/svg"`, "")
		if tag := tags.FindString(page); tag != "" || !strings.Contains(page, "&lt;i&gt;=1+1&lt;/i&gt;") {
			t.Errorf("the page has %q, or lacks its labels", tag)
		}
	}
}

// browse returns the document that a browser makes of a page, and how many pixels it paints in each colour.
func browse(t *testing.T, page string, height int) (dom string, counts tally) {
	folder := t.TempDir()
	path, shot := filepath.Join(folder, "report.html"), filepath.Join(folder, "shot.png")
	must(0, os.WriteFile(path, []byte(page), 0o666))
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--user-data-dir=" + filepath.Join(folder, "profile"), fmt.Sprint("--window-size=1100,", height), "--screenshot=" + shot, "--dump-dom", "file://" + path,
	}
	if os.Geteuid() == 0 { // as which it will not start otherwise
		args = append(args, "--no-sandbox")
	}
	dom = string(must(exec.CommandContext(t.Context(), os.Getenv("NTF_BROWSER"), args...).Output()))
	picture, counts := must(png.Decode(bytes.NewReader(must(os.ReadFile(shot))))), tally{}
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			r, g, b, _ := picture.At(x, y).RGBA()
			counts[[3]int{int(r >> 8), int(g >> 8), int(b >> 8)}]++
		}
	}
	return dom, counts
}

// A tally counts pixels by their red, green and blue.
type tally map[[3]int]int

// near counts those within so many levels of a colour, since browsers round a blend in their own ways.
func (t tally) near(colour, levels int) (count int) {
	for c, n := range t {
		r, g, b := c[0]-colour>>16, c[1]-colour>>8&0xff, c[2]-colour&0xff
		if max(r, -r, g, -g, b, -b) <= levels {
			count += n
		}
	}
	return count
}

// NTF_BROWSER names Chromium or Chrome.
func TestInABrowser(t *testing.T) {
	if os.Getenv("NTF_BROWSER") == "" {
		t.Skip("NTF_BROWSER is not set")
	}
	for _, c := range []struct {
		name, page     string
		height, within int
		least          map[int]int // pixels, by colour
	}{
		// The pictures' ground, and the bars of the first and the last component.
		{"pictures", hostile(t), 1600, 0, map[int]int{0x440154: 20_000, 0x0072b2: 2000, 0x009e73: 2000}},
		{"inputs", hostileInputs(t), 6400, 2, map[int]int{
			0x440154: 150_000, // the ground of contour plots, which are pictures inside SVG
			0xf7f7f7: 5000,    // that of their differences
			0xd4d4d4: 10_000,  // that of the maps
			0xeef5fa: 10_000,  // the advice
			0xbfdceb: 3000,    // the first component's band
			0x999999: 300,     // the other components' shares
		}},
	} {
		dom, counts := browse(t, c.page, c.height)
		if regexp.MustCompile(`<(script|b|i|u)[ >]`).MatchString(dom) || strings.Count(dom, "<svg") < 5 || !strings.Contains(dom, "&lt;i&gt;=1+1") {
			t.Errorf("%s: the browser made this of it: %.2000s", c.name, dom)
		}
		for colour, least := range c.least {
			if count := counts.near(colour, c.within); count < least {
				t.Errorf("%s: %d pixels of #%06x, and not %d or more", c.name, count, colour, least)
			}
		}
	}

	// One score in ten is 1, so a stem for the highest in each pixel would fill the chart, whose plot has some 15,000 pixels.
	model := synth.CP([]int{5000, 2}, 1, 1)
	model.Factors[0], model.Factors[1] = matrixOf(5000, 1, func(i, _ int) float64 { return float64(i % 10 / 9) }), matrixOf(2, 1, func(int, int) float64 { return 0 })
	dom, counts := browse(t, draw(t, model, Options{}), 600)
	if blue := counts.near(0x0072b2, 70); blue < 1000 || blue > 3000 || !strings.Contains(dom, "90% at or near zero") {
		t.Errorf("scores that are mostly zero have %d pixels", blue)
	}
}
