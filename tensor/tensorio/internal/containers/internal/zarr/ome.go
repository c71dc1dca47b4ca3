package zarr

import (
	"encoding/json"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// A level is one resolution of an image of OME-Zarr.
type level struct {
	axes    []string
	reduced bool
}

// pyramids has the levels by their paths.
type pyramids map[string]*level

// add takes those that a group's attributes list, from the finest on. Version 0.5 puts the list under the key ome.
func (p pyramids) add(group string, attributes map[string]json.RawMessage) {
	var images []struct {
		Axes     []extension // of which only the names matter
		Datasets []struct{ Path string }
	}
	ome := struct{ Multiscales json.RawMessage }{attributes["multiscales"]}
	_ = json.Unmarshal(attributes["ome"], &ome) // most groups have neither
	_ = json.Unmarshal(ome.Multiscales, &images)
	for _, image := range images {
		var axes []string
		for _, axis := range image.Axes {
			axes = append(axes, axis.name)
		}
		for i, dataset := range image.Datasets {
			p[store.Join(group, dataset.Path)] = &level{axes, i > 0}
		}
	}
}
