package tensorio_test

import (
	"encoding/json"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func TestASceneOfGDALKeepsItsPlace(t *testing.T) {
	var source tensorio.Space
	x := read[float64](t, filepath.Join(stores(t), "planes.tif"), tensorio.Located(&source))
	for _, name := range []string{"x.tif", "x.hdr"} {
		path := filepath.Join(t.TempDir(), name)
		must(0, tensorio.Write(path, x, tensorio.Located(&source)))
		var space tensorio.Space
		if !near(read[float64](t, path, tensorio.Located(&space)), x, 0) {
			t.Errorf("%s has other values", name)
		}
		var got struct {
			Transform []float64
			EPSG      int
		}
		must(0, json.Unmarshal(space.Placement, &got))
		if !slices.Equal(got.Transform, []float64{5e5, 30, 0, 4e6, 0, -30}) || got.EPSG != 32633 || name == "x.tif" && !reflect.DeepEqual(space, source) {
			t.Errorf("%s lies at %s, and its source at %s", name, space.Placement, source.Placement)
		}
		// An array of another shape is not that scene.
		must(0, tensorio.Write(path, counting(35, 20), tensorio.Located(&source)))
		if read[float64](t, path, tensorio.Located(&space)); space.Placement != nil {
			t.Errorf("%s of another shape lies at %s", name, space.Placement)
		}
	}
}
