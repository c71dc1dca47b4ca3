package columnar

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

var (
	unnamedIndex = text.Pattern(`^__index_level_\d+__$|^__null_dask_index__$`)
	tupleItem    = text.Pattern(`'([^']*)'|"([^"]*)"|([^(),' ]+)`)
)

// describe marks the index, from what pandas stores under its name. An entry of index_columns
// is the name of a column, or else a range. One that only counts the rows is left out.
func (f *File) describe(description string) {
	var d struct {
		Index  []json.RawMessage `json:"index_columns"`
		Levels []json.RawMessage `json:"column_indexes"`
	}
	if json.Unmarshal([]byte(description), &d) != nil {
		return
	}
	for i, entry := range d.Index {
		var name string
		var counted struct {
			Name              any
			Start, Stop, Step int64
		}
		if json.Unmarshal(entry, &name) == nil {
			if j := slices.IndexFunc(f.Columns, func(c Column) bool { return c.Name == name }); j >= 0 {
				f.Columns[j].Index, f.Columns[j].Name = i+1, unnamedIndex().ReplaceAllString(name, "")
			}
		} else if json.Unmarshal(entry, &counted) == nil && (counted.Name != nil || counted.Start != 0 || counted.Step != 1) && counted.Step != 0 && i == 0 &&
			(counted.Stop-counted.Start+counted.Step-max(-1, min(1, counted.Step)))/counted.Step == f.meta.NumRows {
			if counted.Name != nil {
				name = fmt.Sprint(counted.Name)
			}
			f.Columns = append(f.Columns, Column{Name: name, Index: i + 1, leaf: -1, start: counted.Start, step: counted.Step})
		}
	}
	for j, c := range f.Columns {
		if len(d.Levels) > 1 && strings.HasPrefix(c.Name, "(") { // a tuple, as Python prints it
			var items []string
			for _, m := range tupleItem().FindAllStringSubmatch(c.Name, -1) {
				items = append(items, m[1]+m[2]+m[3])
			}
			f.Columns[j].Name = strings.TrimSpace(strings.Join(items, " "))
		}
	}
}
