package option

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Noise says how much each entry counts.
type Noise struct {
	Weights    string `go:"Options.Weights" apply:"-" holds:"data" group:"Model" placeholder:"FILE" help:"A weight for each entry's loss; 0 or NaN makes it missing. An array with fewer modes is repeated along the others." json:"weights,omitempty"`
	Sigma      string `go:"Options.Sigma" apply:"-" holds:"data" group:"Model" placeholder:"FILE" help:"Each entry's standard deviation instead, for a weight of 1/sigma²." json:"sigma,omitempty"`
	WeightsVar string `group:"Model" placeholder:"NAME" help:"Which array of either file, or which column of a long table." json:"weights_var,omitempty"`
}

// Check refuses options that contradict each other.
func (n Noise) Check() error {
	if n.Weights != "" && n.Sigma != "" {
		return errors.New("`Weights` and `Sigma` say the same thing in two ways: give one")
	} else if n.WeightsVar != "" && n.Weights+n.Sigma == "" {
		return errors.New("`WeightsVar` chooses an array of the file that `Weights` or `Sigma` names, so give that too")
	}
	return nil
}

// Priors say what else is known of the model.
type Priors struct {
	Offsets   bool      `go:"Options.Offsets" only:"cp" group:"Model" help:"Add a mean, and an offset of either sign for each index of each mode, as ratings need." json:"offsets,omitempty"`
	OffsetL2  []Penalty `go:"Options.OffsetL2" only:"cp" group:"Model" name:"offset-l2" placeholder:"V" help:"Like --l2, for the offsets (default: the same)." json:"offset_l2,omitempty"`
	Smooth    []float64 `go:"Options.Smooth" only:"cp" group:"Model" placeholder:"V" help:"Add V/2 times each column's squared second differences, over the labels' spacing if they are numbers: one V, or one per mode." json:"smooth,omitempty"`
	Graph     []string  `go:"Options.Graphs" only:"cp" apply:"-" holds:"parts" sep:"none" group:"Model" placeholder:"MODE:FILE:V" help:"Add V/2·tr(AᵀLA), with L the Laplacian of the adjacency matrix in FILE, so that neighbours get alike rows." json:"graph,omitempty"`
	MinVolume string    `go:"Options.MinVolume" only:"cp" apply:"-" group:"Model" placeholder:"MODE[:V]" help:"Add V·log det(AᵀA + 0.1·I) for that mode's unit columns, to unmix pure components. Without V it follows the noise." json:"min_volume,omitempty"`
	Known     []string  `go:"Options.Known" only:"cp" apply:"-" holds:"parts" sep:"none" group:"Model" placeholder:"MODE:FILE" help:"A table whose columns are the first of that mode's factor, and stay as they are. Its rows are matched by label." json:"known,omitempty"`
	Exclude   []string  `go:"Options.Exclude" only:"cp tucker" apply:"-" sep:"none" group:"Model" placeholder:"MODE:LIST" help:"Fit without these labels or indices, and then score them by the finished model. Repeat it for more modes." json:"exclude,omitempty"`
}

// A Part is the text of one of those that name their mode.
type Part struct {
	Mode   int
	Text   string // a file, or a list
	Weight float64
}

// Parts are all of them.
type Parts struct{ Graphs, Known, Exclude, MinVolume []Part }

// Parse takes them apart.
func (p Priors) Parse() (all Parts, err error) {
	each := func(texts []string, named, weighed bool, usage string) (parts []Part) {
		for _, text := range texts {
			mode, rest, _ := strings.Cut(text, ":")
			part, valid := Part{Text: rest}, true
			if last := strings.LastIndex(rest, ":"); weighed && (named || rest != "") { // a file's name may have colons
				weight, notNumber := strconv.ParseFloat(rest[last+1:], 64)
				part.Text, part.Weight = rest[:max(0, last)], weight
				valid = notNumber == nil && weight <= math.MaxFloat64 && (weight > 0 || named && weight == 0)
			}
			var notMode error
			if part.Mode, notMode = strconv.Atoi(mode); notMode != nil || part.Mode < 0 || !valid || named != (part.Text != "") {
				err = fmt.Errorf("%s; %q is not that", usage, text)
			}
			parts = append(parts, part)
		}
		return parts
	}
	all.Graphs = each(p.Graph, true, true, "`Graph` takes a mode, a file and a weight, as in 0:neighbours.mtx:10")
	all.Known = each(p.Known, true, false, "`Known` takes a mode and a file, as in 1:catalogue.csv")
	all.Exclude = each(p.Exclude, true, false, "`Exclude` takes a mode, a colon, and labels or indices, as in 0:3,7")
	all.MinVolume = each(strings.Fields(strings.Replace(p.MinVolume, ",", ":", 1)), false, true, "`MinVolume` takes a mode and perhaps a positive weight, as in 1 or 1:0.5")
	if len(all.MinVolume) > 1 {
		err = errors.New("`MinVolume` is for one mode")
	}
	return all, err
}

// Check refuses a text that means nothing.
func (p Priors) Check() error {
	_, err := p.Parse()
	return err
}

// Files returns those that it names.
func (p Priors) Files() (paths []string) {
	all, _ := p.Parse()
	for _, part := range append(all.Graphs, all.Known...) {
		paths = append(paths, part.Text)
	}
	return paths
}

// A Penalty is a weight, or the word auto.
type Penalty float64

// AutoPenalty stands for that word.
const AutoPenalty = -math.MaxFloat64

func (p Penalty) String() string {
	if p == AutoPenalty {
		return "auto"
	}
	return fmt.Sprint(float64(p))
}

// UnmarshalText reads one.
func (p *Penalty) UnmarshalText(text []byte) error {
	v, err := strconv.ParseFloat(string(text), 64)
	if *p = Penalty(v); string(text) == "auto" {
		*p = AutoPenalty
	} else if err != nil || v == AutoPenalty {
		return fmt.Errorf("give a number or auto, not %q", text)
	}
	return nil
}

// MarshalJSON writes a number, or the word.
func (p Penalty) MarshalJSON() ([]byte, error) {
	if p == AutoPenalty {
		return json.Marshal(p.String())
	}
	return json.Marshal(float64(p))
}

// UnmarshalJSON is the reverse.
func (p *Penalty) UnmarshalJSON(text []byte) error {
	if string(text) == `"auto"` {
		return p.UnmarshalText([]byte("auto"))
	}
	return json.Unmarshal(text, (*float64)(p))
}
