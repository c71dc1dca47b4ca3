package zarr

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

var errDamaged = errors.New("its Zarr metadata is damaged; save it again")

func notRead(what, name string) error {
	return fmt.Errorf("it has the %s %.40q, which is not read; save it with Zarr's defaults", what, name)
}

// metadata has the keys of both versions.
type metadata struct {
	Version    int                        `json:"zarr_format"`
	Shape      []int                      `json:"shape"`
	Fill       json.RawMessage            `json:"fill_value"`
	Attributes map[string]json.RawMessage `json:"attributes"`

	Chunks     []int           `json:"chunks"`
	DType      json.RawMessage `json:"dtype"`
	Order      string          `json:"order"`
	Filters    []extension     `json:"filters"`
	Compressor *extension      `json:"compressor"`
	Separator  string          `json:"dimension_separator"`

	NodeType       string      `json:"node_type"`
	DataType       extension   `json:"data_type"`
	Grid           extension   `json:"chunk_grid"`
	Keys           extension   `json:"chunk_key_encoding"`
	Codecs         []extension `json:"codecs"`
	Transformers   []extension `json:"storage_transformers"`
	DimensionNames []string    `json:"dimension_names"`
}

// An extension is a codec, a type or a grid: a name, and the settings of any that is read.
type extension struct {
	name string
	settings
}

type settings struct {
	ChunkShape    []int       `json:"chunk_shape"`
	Separator     string      `json:"separator"`
	Endian        string      `json:"endian"`
	Order         []int       `json:"order"`
	Codecs        []extension `json:"codecs"`
	IndexCodecs   []extension `json:"index_codecs"`
	IndexLocation string      `json:"index_location"`
	Length        int         `json:"length_bytes"`
	ElementSize   int         `json:"elementsize"`
	DType         string      `json:"dtype"`
	AsType        string      `json:"astype"`
	Location      string      `json:"location"`
}

// UnmarshalJSON takes a bare name, or version 3's name and configuration, or version 2's id among the settings.
// Settings of the wrong type spoil the name, so that only their own array is refused.
func (e *extension) UnmarshalJSON(text []byte) error {
	if json.Unmarshal(text, &e.name) == nil {
		return nil
	} else if strings.Count(string(text), `"codecs"`) > format.MaxNesting {
		return errDamaged
	}
	var named struct {
		Name, ID      string
		Configuration json.RawMessage
	}
	err := json.Unmarshal(text, &named)
	if e.name = strings.TrimPrefix(cmp.Or(named.ID, named.Name), "numcodecs."); named.ID == "" {
		text = named.Configuration
	}
	if text != nil && json.Unmarshal(text, &e.settings) != nil {
		e.name += " with unknown settings"
	}
	return err
}

// describe gives a node its array and its dimensions. The level is nil unless it is one of an image.
func (m metadata) describe(n *store.Node, folder string, keys map[string]json.RawMessage, l *level) {
	a := &array{folder: folder, shape: m.Shape, order: raster.COrder(len(m.Shape))}
	var err error
	if m.Version == 2 {
		err = m.version2(a)
	} else {
		err = cmp.Or(m.version3(a), unknownKey(keys))
	}
	if len(m.Shape) > format.MaxOrder {
		a.shape, err = nil, fmt.Errorf("it has more than the limit of %d modes", format.MaxOrder)
	}
	if err = cmp.Or(err, format.CheckShape(a.shape)); err == nil {
		err = a.check()
	}
	if err == nil && a.entry.err == nil {
		a.fill, err = a.entry.encode(m.Fill)
	}
	n.Array = new(a.array(n.Path, err))

	names := slices.Concat(m.DimensionNames, n.Attributes["_ARRAY_DIMENSIONS"].Texts)
	if l != nil {
		names, n.Array.Auxiliary = append(names, l.axes...), l.reduced
	}
	for k := 0; k < len(a.shape) && len(names) >= len(a.shape); k++ {
		n.Dimensions = append(n.Dimensions, store.Dimension{Name: names[k]})
	}
	// In version 2, xarray's _FillValue is the array's own. In version 3, a float's is 8 bytes in base 64.
	marked, has := n.Attributes["_FillValue"]
	if bits, err := base64.StdEncoding.DecodeString(marked.Text()); err == nil && len(bits) == 8 {
		n.Attributes["_FillValue"] = store.Attribute{Numbers: raster.Decode(bits, raster.Type{Kind: raster.Float, Size: 8})}
	} else if has || a.fill == nil || a.entry.Kind == raster.Bool {
		return
	} else if fill := raster.Decode(a.fill, a.entry.Type); m.Version == 2 && n.Dimensions != nil && l == nil {
		n.Attributes["_FillValue"] = store.Attribute{Numbers: fill}
	} else if fill[0] != 0 && !math.IsNaN(fill[0]) {
		n.Array.Notes = []string{fmt.Sprintf("its fill value, %v, was read as a number; if it marks holes, give it as the attribute missing_value", fill[0])}
	}
}

func (m metadata) version2(a *array) error {
	var code string
	_ = json.Unmarshal(m.DType, &code) // a list is of records, and is refused as a type without a name
	a.entry, a.chunk, a.separator = typeOfCode(code), m.Chunks, cmp.Or(m.Separator, ".")
	if m.Separator == "" && len(a.shape) > 1 && isNested(a.folder) {
		a.separator = "/"
	}
	if m.Order == "F" {
		slices.Reverse(a.order)
	} else if m.Order != "C" {
		return errDamaged
	}
	codecs := m.Filters
	if m.Compressor != nil {
		codecs = append(codecs, *m.Compressor)
	}
	return a.take(codecs)
}

func (m metadata) version3(a *array) error {
	a.entry, a.chunk = typeOfName(m.DataType), m.Grid.ChunkShape
	switch a.separator = cmp.Or(m.Keys.Separator, "."); {
	case m.Grid.name != "regular":
		return notRead("grid of chunks", m.Grid.name)
	case len(m.Transformers) > 0:
		return notRead("storage transformer", m.Transformers[0].name)
	case m.Keys.name == "default":
		a.separator = cmp.Or(m.Keys.Separator, "/")
		a.prefix = "c" + a.separator
	case m.Keys.name != "v2":
		return notRead("encoding of keys", m.Keys.name)
	}
	if len(m.Codecs) != 1 || m.Codecs[0].name != "sharding_indexed" {
		return a.take(m.Codecs)
	}
	sharding := m.Codecs[0]
	a.shard, a.chunk = &shard{shape: a.chunk, indexFirst: sharding.IndexLocation == "start"}, sharding.ChunkShape
	for i, c := range sharding.IndexCodecs {
		if c.name != []string{"bytes", "crc32c", ""}[min(i, 2)] || c.Endian == "big" {
			return notRead("codec of its shards' index", c.name)
		}
		a.shard.summed = i == 1
	}
	return a.take(sharding.Codecs)
}

// unknownKey refuses what a later specification adds, unless that says that it may be ignored.
func unknownKey(keys map[string]json.RawMessage) error {
	known := strings.Fields("zarr_format node_type shape data_type chunk_grid chunk_key_encoding fill_value codecs attributes storage_transformers dimension_names")
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		value := struct {
			Needed bool `json:"must_understand"`
		}{true}
		if !slices.Contains(known, key) && (json.Unmarshal(keys[key], &value) != nil || value.Needed) {
			return notRead("key", key)
		}
	}
	return nil
}
