// Package record is what is said of a fit, in its JSON and in its model file. Scripts rely on the keys.
package record

import (
	"encoding/json"
	"math"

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
	SingularValue *Number             `json:"singular_value,omitempty"` // of rank1
	Agreeing      int                 `json:"agreeing,omitempty"`
	Starts        []Start             `json:"starts,omitempty"`
	Seconds       Number              `json:"seconds"`
	Warnings      []string            `json:"warnings"`
	Notes         []string            `json:"notes,omitempty"`
	Output        string              `json:"output,omitempty"`
	Version       string              `json:"version"`
}

// ByError reports whether the fit's loss follows its relative error. Under any other, that need not fall.
func (r *Result) ByError() bool { return r.Loss == "" || r.Loss == "ls" }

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
