package job

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/report"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Report asks for report.Write.
type Report struct {
	Model       string   `holds:"model" arg:"" help:"A model file."`
	Input       string   `holds:"data" arg:"" optional:"" help:"Its data, for samples beside the model and the residual of each slice. It is read with the fit's flags, unless any are given."`
	Output      string   `short:"o" required:"" placeholder:"FILE.html" help:"The page to write."`
	Title       string   `placeholder:"TEXT" help:"The heading (default: the model's file name)."`
	Image       []string `sep:"none" placeholder:"WHAT" help:"What to draw as pictures, instead of a guess: two modes, as in 0,1; one whose indices are pixels, as in 0=112x92; or none."`
	Top         *int     `placeholder:"N" help:"How many labelled entries, such as genes or words, to list for each component (default: 10)."`
	Coordinates []string `holds:"parts" sep:"none" placeholder:"MODE:FILE" help:"Positions for that mode, to draw a map of each component: a table whose rows are matched by label, or an array of x and y."`
	option.Data
	option.Noise
	option.Budget
}

// Page is its result.
type Page struct {
	Kind   string `json:"kind"`
	Output string `json:"output"`
}

// CheckReport refuses a path to which a report cannot be written. An empty one is none.
func CheckReport(path string, inputs ...string) error {
	return checkPage(path, []string{".html", ".htm"}, inputs...)
}

// Run writes the page.
func (q *Report) Run(c *Caller) (*Page, error) {
	maps, err := parsePlaces(q.Coordinates)
	if q.Output == "" {
		return nil, Wrong("`Output` needs a file's name")
	} else if q.Top != nil && *q.Top < 1 {
		return nil, Wrong("`Top` is how many entries to list, and must be 1 or more")
	} else if err := cmp.Or(check(err, q.Data.Check(), q.Noise.Check()), c.checkOutput(CheckReport, q.Output, append(maps.files(), q.Model, q.Input, q.Mask, q.Weights, q.Sigma)...)); err != nil {
		return nil, err
	}
	model, meta, err := tensorio.ReadModel(q.Model, c.Files()...)
	if err != nil {
		return nil, err
	}
	o := report.Options{Title: cmp.Or(q.Title, filepath.Base(q.Model)), Meta: meta}
	if o.Images, err = parseImages(q.Image, model.Shape()); err != nil {
		return nil, err
	}
	fitted, damage := record.Describe(meta)
	if damage == nil {
		o.Command = commandOf(fitted, meta.Unfolding)
	}
	if how := q.Data; q.Input != "" {
		noise := weighing{Noise: q.Noise}
		if reflect.ValueOf(how).IsZero() {
			if how, noise.Noise = fitted.Options.Data, cmp.Or(q.Noise, fitted.Options.Noise); damage != nil {
				return nil, fmt.Errorf("%s: %w; say how to read the data", q.Model, damage)
			}
		}
		var labels []tensorio.Labels
		files := c.Files(noise.option(), tensorio.AlignedWith(model, meta), tensorio.Labelled(&labels), tensorio.Memory(c.limit(q.Budget)))
		if o.Data, err = tensorio.Read[float64](q.Input, masked(how, files)...); err != nil {
			return nil, err
		} else if meta.Labels == nil {
			o.Meta.Labels = labels
		}
		o.Weights, o.Sigma, _ = noise.tensors(nil, nil) // which has nothing to reshape
	}
	if q.Top != nil {
		o.Top = *q.Top
	}
	if o.Coordinates, err = maps.read(c, model.Shape(), o.Meta); err != nil {
		return nil, err
	}
	if err := c.WriteReport(q.Output, model, o); err != nil {
		return nil, fmt.Errorf("%s: %w", strings.TrimSuffix(q.Model+" and "+q.Input, " and "), err)
	}
	return &Page{"report", q.Output}, nil
}

// WriteReport draws first, so that an error of the data's is not taken for one of the output's.
func (c *Caller) WriteReport(path string, model tensor.Model, o report.Options) error {
	var page bytes.Buffer
	if err := report.Write(c.Abort, &page, model, o); err != nil {
		return err
	} else if store := held.Of(c.Abort); store.Takes(path) {
		store.Result = &held.Object{Text: page.String()}
		return nil
	}
	return cannotWrite(path, safefile.Write(c.Abort, path, func(w io.Writer) error {
		_, err := page.WriteTo(w)
		return err
	}))
}

func parseImages(texts []string, shape []int) (images []report.Image, err error) {
	for _, text := range texts {
		var m report.Image
		var height int
		if text == "none" {
			images = append([]report.Image{}, images...)
			continue
		} else if _, err := fmt.Sscanf(text+"\n", "%d=%dx%d\n", &m.Rows, &height, &m.Width); err == nil {
			if m.Columns = m.Rows; m.Rows >= 0 && m.Rows < len(shape) && height*m.Width != shape[m.Rows] {
				return nil, Wrong("`Image = %s` has %d pixels, but mode %d has length %d", text, height*m.Width, m.Rows, shape[m.Rows])
			}
		} else if _, err := fmt.Sscanf(text+"\n", "%d,%d\n", &m.Rows, &m.Columns); err != nil || m.Rows == m.Columns {
			return nil, Wrong("`Image` takes two modes, as in 0,1; one with its height and width, as in 0=112x92; or none; not %q", text)
		}
		images = append(images, m)
	}
	return images, nil
}
