// Package record is what is said of a fit, in its JSON and in its model file. Scripts rely on the keys.
package record

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Result is how a fit ended.
type Result struct {
	Kind          string              `json:"kind"`
	Method        string              `json:"method"`
	Order         string              `json:"order"`
	Loss          string              `json:"loss"`
	Backend       string              `json:"backend"`
	Kernels       string              `json:"kernels"`
	Processes     int                 `json:"processes,omitempty"`
	Grid          []int               `json:"grid,omitempty"` // of those: the parts of each mode
	Slabs         int                 `json:"slabs,omitempty"`
	Precision     int                 `json:"precision"`
	Shape         []int               `json:"shape"`
	Unfolding     *tensorio.Unfolding `json:"unfolding,omitempty"`
	Rank          []int               `json:"rank"`
	Iterations    int                 `json:"iterations"`
	Estimates     int                 `json:"estimates"` // rows of the history
	Status        engine.Status       `json:"status"`
	RelativeError Number              `json:"relative_error"`
	Objective     Number              `json:"objective"`
	Stationarity  Number              `json:"stationarity"`
	Q             *Number             `json:"q,omitempty"`
	QExpected     *Number             `json:"q_expected,omitempty"`
	Theta         Number              `json:"theta,omitempty"`
	Delta         Number              `json:"delta,omitempty"`
	L1            []float64           `json:"l1,omitempty"` // this and the next three, if they were chosen
	L2            []float64           `json:"l2,omitempty"`
	OffsetL2      []float64           `json:"offset_l2,omitempty"`
	MinVolume     float64             `json:"min_volume,omitempty"`
	Weighted      bool                `json:"weighted,omitempty"`
	Known         []int               `json:"known,omitempty"` // columns, by mode
	Components    []string            `json:"components,omitempty"`
	SingularValue *Number             `json:"singular_value,omitempty"` // of rank1
	Parts         []Part              `json:"parts,omitempty"`          // of coupled
	Agreeing      int                 `json:"agreeing,omitempty"`
	Stability     []float64           `json:"stability,omitempty"` // by component, with a consensus
	Starts        []Start             `json:"starts,omitempty"`
	Seconds       Number              `json:"seconds"`
	Warnings      []string            `json:"warnings"`
	Notes         []string            `json:"notes,omitempty"`
	Output        string              `json:"output,omitempty"`
	Version       string              `json:"version"`
}

// ByError reports whether the fit's loss follows its relative error. Under any other, that need not fall.
func (r *Result) ByError() bool { return (r.Loss == "" || r.Loss == "ls") && !r.Weighted }

// SettledLoss returns the loss with any parameter that was estimated.
func (r *Result) SettledLoss() string {
	if v := r.Theta + r.Delta; v > 0 && !strings.Contains(r.Loss, ":") {
		return fmt.Sprint(r.Loss, ":", float64(v))
	}
	return r.Loss
}

// Findings lists what it says of the noise, of what was chosen and of a consensus, for people.
func (r *Result) Findings() (rows [][2]string) {
	add := func(wanted bool, name, format string, args ...any) {
		if wanted {
			rows = append(rows, [2]string{name, strings.NewReplacer("[", "", "]", "").Replace(fmt.Sprintf(format, args...))})
		}
	}
	if r.Q != nil && r.QExpected != nil {
		add(true, "Q", "%.6g, where %.6g is expected", *r.Q, *r.QExpected)
	}
	for k, p := range r.Parts {
		add(true, fmt.Sprint("input ", k), "error %.4g under %s, with the importance %.4g", p.RelativeError, p.Loss, p.Importance)
	}
	add(r.Theta > 0, "theta", "%v", r.Theta)
	add(r.Delta > 0, "delta", "%v", r.Delta)
	add(r.L1 != nil, "chosen l1", "%v", r.L1)
	add(r.L2 != nil, "chosen l2", "%v", r.L2)
	add(r.OffsetL2 != nil, "offsets' l2", "%v", r.OffsetL2)
	add(r.MinVolume > 0, "volume's weight", "%v", r.MinVolume)
	add(r.Stability != nil, "stability", "%.3f", r.Stability)
	return rows
}

// Part is what a coupled fit made of one input.
type Part struct {
	Shape         []int  `json:"shape"`
	Shared        int    `json:"shared"`
	Loss          string `json:"loss"`
	Weighted      bool   `json:"weighted,omitempty"`
	Importance    Number `json:"importance"`
	RelativeError Number `json:"relative_error"`
}

// Start is how one of several ended.
type Start struct {
	Seed          uint64        `json:"seed"`
	Status        engine.Status `json:"status"`
	Iterations    int           `json:"iterations"`
	Objective     Number        `json:"objective"`
	RelativeError Number        `json:"relative_error"`
	Match         Number        `json:"match"`
}

// A Number is a float64 that JSON can always hold: it is null unless finite.
type Number float64

// MarshalJSON writes one.
func (n Number) MarshalJSON() ([]byte, error) {
	if v := float64(n); !math.IsNaN(v) && !math.IsInf(v, 0) {
		return json.Marshal(v)
	}
	return []byte("null"), nil
}
