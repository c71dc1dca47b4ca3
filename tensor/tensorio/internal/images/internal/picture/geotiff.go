package picture

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// The tags of GeoTIFF 1.1, and those that GDAL adds.
const (
	tagPixelScale, tagTiePoints, tagTransformation = 33550, 33922, 34264
	tagGeoKeys, tagGeoDoubles, tagGeoText          = 34735, 34736, 34737
	tagMetadata, tagNoData, tagRPC                 = 42112, 42113, 50844
)

// placing are the tags of numbers that put a page on a map.
var placing = []int{tagPixelScale, tagTiePoints, tagTransformation, tagGeoKeys, tagGeoDoubles, tagRPC}

// The keys in tagGeoKeys, and some of their values.
const (
	keyModel, keyRaster, keyGeographic, keyProjected, keyCitation = 1024, 1025, 2048, 3072, 3073

	modelProjected, modelGeographic = 1, 2
	pixelIsArea, pixelIsPoint       = 1, 2
	userDefined                     = 32767
)

// space returns nil for a page that is on no map.
func (d directory) space(height, width int) *format.Space {
	if len(d.placing) == 0 {
		return nil
	}
	s, keys := &format.Space{Shape: []int{height, width}, GeoTIFF: d.placing, GeoTIFFText: d.texts[tagGeoText]}, map[int]int{}
	for key := range slices.Chunk(d.placing[tagGeoKeys], 4) { // its name, where its value is, a count and the value
		if len(key) == 4 && key[1] == 0 {
			keys[int(key[0])] = int(key[3])
		}
	}
	if code := keys[map[int]int{modelProjected: keyProjected, modelGeographic: keyGeographic}[keys[keyModel]]]; code != userDefined {
		s.EPSG = code
	}
	switch scale, tie, m := d.placing[tagPixelScale], d.placing[tagTiePoints], d.placing[tagTransformation]; {
	case len(scale) >= 2 && len(tie) >= 6:
		s.Transform = []float64{tie[3] - tie[0]*scale[0], scale[0], 0, tie[4] + tie[1]*scale[1], 0, -scale[1]}
	case len(m) == 16:
		s.Transform = []float64{m[3], m[0], m[1], m[7], m[4], m[5]}
	}
	if t := s.Transform; t != nil && keys[keyRaster] == pixelIsPoint {
		t[0], t[3] = t[0]-(t[1]+t[2])/2, t[3]-(t[4]+t[5])/2
	}
	return s
}

// gdalMetadata has an item for each of a band's scale, offset and description.
type gdalMetadata struct {
	XMLName xml.Name   `xml:"GDALMetadata"`
	Items   []gdalItem `xml:"Item"`
}

type gdalItem struct {
	Name  string `xml:"name,attr"`
	Band  *int   `xml:"sample,attr"`
	Role  string `xml:"role,attr"`
	Value string `xml:",chardata"`
}

// meaning takes what GDAL's tags say of the samples.
func (p *page) meaning(d directory) error {
	if given := strings.TrimSpace(d.texts[tagNoData]); given != "" {
		v, ok := text.Number([]byte(given))
		if !ok {
			return fmt.Errorf("its no-data value, %.20q, is not a number; set it again with gdal_edit", given)
		} else if p.recoding.Ignore(v, p.Type); !math.IsNaN(v) {
			p.Remarks = append(p.Remarks, fmt.Sprintf("took the value %.7g for missing, as its no-data tag says", v))
		}
		p.background = v
	}
	var m gdalMetadata
	if d.texts[tagMetadata] == "" {
		return nil
	} else if err := xml.Unmarshal([]byte(d.texts[tagMetadata]), &m); err != nil && strings.Contains(d.texts[tagMetadata], "role=") {
		return errors.New("its GDAL metadata, which may scale its bands, is damaged; save it again")
	}
	lines, names := slices.Repeat([][2]float64{{1, 0}}, p.samples), make([]string, p.samples)
	others := map[string]store.Attribute{}
	for _, item := range m.Items {
		v, ok := text.Number([]byte(strings.TrimSpace(item.Value)))
		switch part := slices.Index([]string{"scale", "offset"}, item.Role); {
		case item.Role == "":
			others[item.Name] = store.Attribute{Texts: []string{item.Value}}
		case item.Band == nil || *item.Band < 0 || *item.Band >= p.samples:
		case item.Role == "description":
			names[*item.Band] = html.UnescapeString(item.Value) // GDAL escapes it twice
		case part >= 0 && (!ok || math.IsNaN(v-v)):
			return fmt.Errorf("the %s of its band %d is not a number; set it again with gdal_edit", item.Role, *item.Band+1)
		case part >= 0:
			lines[*item.Band][part] = v
		}
	}
	if !slices.Contains(names[:p.Channels], "") {
		p.Bands = names
	}
	if (raster.Recoding{Lines: lines}).OrNil() != nil {
		p.recoding.Lines = lines
	}
	p.Remarks = append(p.Remarks, store.Unapplied(others, p.recoding.Missing != nil, p.recoding.Lines != nil)...)
	return nil
}

// recoded returns a tile whose first sample is that of a band, as values.
func (p page) recoded(t raster.Tile) raster.Tile {
	r := p.recoding
	if r.Missing == nil && r.Lines == nil {
		return t
	} else if r.Lines != nil {
		r.Lines = r.Lines[t.Origin[2]:][:t.Shape[2]]
	}
	v := raster.Decode(t.Data, t.Type)
	r.Apply(v, 0, 1)
	t.Type, t.Data = raster.TypeOf[float64](), hostmem.Bytes(v)
	return t
}

// Masked returns a picture that has NaN where another, of one channel, is zero. With lends the file of that
// other, unless it is nil and they are in the same.
func (p Picture) Masked(mask Picture, with func(use func(*io.SectionReader) error) error) (Picture, error) {
	if mask.Height != p.Height || mask.Width != p.Width || mask.Channels != 1 {
		return p, errors.New("its mask has another size, or several bands; save it with a no-data value instead")
	}
	tiles, ways := p.Tiles, map[string]Picture{}
	for name, way := range p.Ways {
		ways[name], _ = way.Masked(mask, with) // it has the same size
	}
	p.Ways, p.Remarks = ways, append(slices.Clip(p.Remarks), "took for missing the pixels that its mask hides")
	p.Tiles = func(r *io.SectionReader, put func(raster.Tile) error) error {
		hole := hostmem.Bytes(slices.Repeat([]float64{math.NaN()}, p.Channels))
		hide := func(r *io.SectionReader) error {
			return mask.Tiles(r, func(row raster.Tile) (err error) {
				for i, v := range raster.Decode(row.Data, row.Type) {
					if v == 0 && err == nil {
						err = put(raster.Tile{Origin: []int{row.Origin[0], row.Origin[1] + i, 0}, Shape: []int{1, 1, p.Channels}, Type: raster.TypeOf[float64](), Data: hole})
					}
				}
				return err
			})
		}
		if err := tiles(r, put); err != nil || with == nil {
			return cmp.Or(err, hide(r))
		}
		return with(hide)
	}
	return p, nil
}
