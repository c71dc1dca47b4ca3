package prepare

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// saved is a Preparation as docs/prepare.md describes it.
type saved struct {
	Shape    []int       `json:"shape"`
	Steps    []savedStep `json:"steps"`
	Excluded [][]int     `json:"excluded,omitempty"`
	Labels   [][]string  `json:"labels,omitempty"`
}

type savedStep struct {
	Step   string          `json:"step"`
	Learnt json.RawMessage `json:"learnt"`
}

// MarshalJSON writes all that [Apply] needs, to the bit.
func (p *Preparation) MarshalJSON() ([]byte, error) {
	s := saved{Shape: p.shape, Labels: p.Labels}
	if slices.Concat(p.ignored...) != nil {
		s.Excluded = p.ignored
	}
	for i, step := range p.steps {
		learnt, err := json.Marshal(step)
		if err != nil {
			return nil, err
		}
		s.Steps = append(s.Steps, savedStep{p.texts[i], learnt})
	}
	return json.Marshal(s)
}

// UnmarshalJSON refuses parts that do not fit together, and any that this release does not know.
func (p *Preparation) UnmarshalJSON(text []byte) error {
	var s saved
	if err := decodeKnown(text, &s); err != nil {
		return err
	} else if len(s.Shape) == 0 || slices.Min(s.Shape) < 1 {
		return errors.New("it lacks the shape of the data")
	}
	for n, names := range s.Labels {
		if n >= len(s.Shape) || names != nil && len(names) != s.Shape[n] {
			return fmt.Errorf("its labels of mode %d do not suit the data", n)
		}
	}
	var texts []string
	for _, step := range s.Steps {
		texts = append(texts, step.Step)
	}
	read, err := unlearnt(s.Shape, s.Excluded, texts)
	if err != nil {
		return err
	}
	shape := read.Shape()
	for i, step := range read.steps {
		if err = decodeKnown(s.Steps[i].Learnt, step); err == nil {
			err = step.check(shape)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", texts[i], err)
		}
	}
	read.Labels = s.Labels
	*p = *read
	return nil
}

func decodeKnown(text []byte, into any) error {
	d := json.NewDecoder(bytes.NewReader(text))
	d.DisallowUnknownFields()
	return d.Decode(into)
}
