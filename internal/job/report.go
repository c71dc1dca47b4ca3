package job

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/held"
	"github.com/ntf-gpu/ntf/internal/host/safefile"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/report"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
	"github.com/ntf-gpu/ntf/validate"
)

// Report asks for report.Write.
type Report struct {
	Model       string   `holds:"model" arg:"" help:"A model file."`
	Input       string   `holds:"data" arg:"" optional:"" help:"Its data, for samples beside the model and the residual of each slice. It is read with the fit's flags, unless any are given."`
	More        []string `arg:"" optional:"" help:"More files, if the fit had them."`
	Output      string   `short:"o" required:"" placeholder:"FILE.html" help:"The page to write."`
	Title       string   `placeholder:"TEXT" help:"The heading (default: the model's file name)."`
	Image       []string `sep:"none" placeholder:"WHAT" help:"What to draw as pictures, instead of a guess: two modes, as in 0,1; one whose indices are pixels, as in 0=112x92; or none."`
	Top         *int     `placeholder:"N" help:"How many labelled entries, such as genes or words, to list for each component (default: 10)."`
	Coordinates []string `holds:"parts" sep:"none" placeholder:"MODE:FILE" help:"Positions for that mode, to draw a map of each component: a table whose rows are matched by label, or an array of x and y."`
	Mode        *int     `placeholder:"N" help:"Also show the checks of validate, with this as the mode of the samples."`
	Bootstrap   int      `placeholder:"K" help:"With --mode, refit this many times, and draw 95% intervals."`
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
	} else if q.Mode == nil && q.Bootstrap != 0 || q.Mode != nil && q.Input == "" {
		return nil, Wrong("the checks need the data and `Mode`, the mode of its samples")
	} else if err := cmp.Or(check(err, q.Data.Check(), q.Noise.Check()), c.checkOutput(CheckReport, q.Output, slices.Concat(maps.files(), q.LabelFiles(), q.More, []string{q.Model, q.Input, q.Mask, q.Weights, q.Sigma})...)); err != nil {
		return nil, err
	}
	model, meta, err := tensorio.ReadModel(q.Model, c.Files()...)
	if err != nil {
		return nil, err
	}
	o := report.Options{Title: cmp.Or(q.Title, filepath.Base(q.Model)), Meta: meta}
	if q.Top != nil {
		o.Top = *q.Top
	}
	if coupled, ok := model.(*tensor.Coupled); ok {
		err = q.writeCoupled(c, coupled, o)
	} else {
		err = q.write(c, model, maps, o)
	}
	if err != nil {
		return nil, err
	}
	return &Page{"report", q.Output}, nil
}

// write is for a model of one array.
func (q *Report) write(c *Caller, model tensor.Model, maps places, o report.Options) (err error) {
	meta, about := o.Meta, strings.TrimSuffix(q.Model+" and "+q.Input, " and ")
	if o.Images, err = parseImages(q.Image, model.Shape()); err != nil {
		return err
	} else if fitted, damage := record.Describe(meta); damage == nil {
		o.Command = commandOf(fitted, meta.Unfolding)
	}
	if q.Input != "" {
		fit, own := core.Options{Memory: c.limit(q.Budget)}, ownData{path: q.Input, how: q.Data, noise: q.Noise, inherits: true, folded: true}
		if o.Data, o.Meta.Labels, err = readOwnData[float64](c, own, q.Model, model, meta, &fit, tensorio.Stacked(q.More...)); err != nil {
			return err
		}
		o.Weights, o.Sigma = fit.Weights, fit.Sigma
	}
	if o.Coordinates, err = maps.read(c, model.Shape(), o.Meta); err != nil {
		return err
	} else if q.Mode != nil {
		if o.Checks, err = q.checks(c, model, meta); err != nil {
			return fmt.Errorf("%s: %w", about, err)
		}
	}
	if err := c.WriteReport(q.Output, model, o); err != nil {
		return fmt.Errorf("%s: %w", about, err)
	}
	return nil
}

// checks reads the data again, in the shape that the fit had.
func (q *Report) checks(c *Caller, model tensor.Model, meta tensorio.Meta) (*validate.Result, error) {
	be, err := Open[float64](c, option.Machine{Backend: "auto"})
	if err != nil {
		return nil, err
	}
	defer be.Close()
	quiet := *c
	quiet.Note = func(string) {}
	data, err := readFitted[float64](&quiet, &Validate{Model: q.Model, Input: q.Input, Several: option.Several{More: q.More}, Data: q.Data, Noise: q.Noise, Budget: q.Budget}, model, meta)
	if err != nil {
		return nil, err
	}
	return validated(c, be, model, meta, data, checks{mode: *q.Mode, bootstrap: q.Bootstrap})
}

// WriteReport saves the page of a model.
func (c *Caller) WriteReport(path string, model tensor.Model, o report.Options) error {
	return c.writePage(path, func(w io.Writer) error { return report.Write(c.Abort, w, model, o) })
}

// writePage draws first, so that an error of the data's is not taken for one of the output's.
func (c *Caller) writePage(path string, draw func(io.Writer) error) error {
	var page bytes.Buffer
	if err := draw(&page); err != nil {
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
