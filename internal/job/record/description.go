package record

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A Description is what a model file says of its fit. A model from elsewhere may say nothing.
type Description struct {
	Options option.AnyFit
	// Unknown are the keys among its options that this release does not have.
	Unknown []string
	// Result is nil unless it gives an error.
	Result *Result
}

// Describe decodes a model's description. If the options are damaged, it says so, and returns the rest.
func Describe(meta tensorio.Meta) (d Description, err error) {
	result := Result{RelativeError: Number(math.NaN())}
	if json.Unmarshal(meta.Result, &result) == nil && !math.IsNaN(float64(result.RelativeError)) {
		d.Result = &result
	}
	if meta.Options == nil {
		return d, nil
	}
	if err = json.Unmarshal(meta.Options, &d.Options); err == nil {
		err = d.Options.Separator.Validate()
	}
	if err != nil {
		return d, fmt.Errorf("its options are damaged: %w", err)
	}
	var keys map[string]json.RawMessage
	err = json.Unmarshal(meta.Options, &keys)
	for o := range option.Values(&d.Options) {
		delete(keys, o.Key)
	}
	d.Unknown = slices.Sorted(maps.Keys(keys))
	return d, err
}
