package containers

import (
	"cmp"
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// These are the conventions for a matrix whose rows and columns have names.

// annData follows "On-disk format" in that library's documentation. A file may have several, as one of MuData does.
func (t tree) annData() {
	// The frames that name the modes of each part.
	frames := map[string][]string{
		"X": {"obs", "var"}, "layers": {"obs", "var"}, "raw/X": {"obs", "raw/var"},
		"obsm": {"obs"}, "varm": {"var"}, "raw/varm": {"raw/var"}, "obsp": {"obs", "obs"}, "varp": {"var", "var"},
	}
	isAnnData := func(group string) bool {
		has := func(name string) bool { return t.byPath[store.Join(group, name)].Path != "" }
		return t.byPath[group].Attributes["encoding-type"].Text() == "anndata" || has("X") && has("obs") && has("var")
	}
	for i := range t.offered.Arrays {
		x := &t.offered.Arrays[i]
		names := strings.Split(x.Name, "/")
		for k := range names {
			group, part := strings.Join(names[:k], "/"), names[k]
			if part == "raw" && k+1 < len(names) {
				part += "/" + names[k+1]
			}
			if !isAnnData(group) {
				continue
			} else if x.Name == "X" {
				t.offered.Main = new(x.Name)
			}
			x.Auxiliary = len(frames[part]) == 0 || part != "X" && part != "layers" && part != "raw/X"
			x.Labels = func(s format.Settings) []format.Labels {
				labels := make([]format.Labels, len(x.Shape))
				for n, frame := range frames[part][:min(len(labels), len(frames[part]))] {
					labels[n] = t.index(s, group, frame)
				}
				return labels
			}
		}
	}
}

// index returns that of one of AnnData's frames: plain, or text that may be missing, or categories.
func (t tree) index(s format.Settings, group, frame string) (l format.Labels) {
	_, l.Mode = store.Split(frame)
	frame = store.Join(group, frame)
	path := store.Join(frame, cmp.Or(t.byPath[frame].Attributes["_index"].Text(), "_index"))
	if place := t.byPath[frame].Attributes["df:index"].Numbers; len(place) == 1 { // version 0.3 numbers its columns
		path = store.Join(frame, fmt.Sprint("column_", place[0]))
	}
	l.Names = slices.Concat(t.names(s, path), t.names(s, path+"/values"))
	categories := t.names(s, path+"/categories")
	for _, code := range t.vector(s, path+"/codes") {
		if !(code >= 0 && code < float64(len(categories))) {
			return format.Labels{Mode: l.Mode}
		}
		l.Names = append(l.Names, categories[int(code)])
	}
	return l
}

// loom has genes × cells. It fixes no names for their labels, so these are the ones that its writers use.
func (t tree) loom() {
	if t.offered.Find("matrix") == nil || t.byPath["row_attrs"].Path == "" || t.byPath["col_attrs"].Path == "" {
		return
	}
	first := func(s format.Settings, group string, usual ...string) (names []string) {
		for i := 0; i < len(usual) && names == nil; i++ {
			names = t.names(s, store.Join(group, usual[i]))
		}
		for i, name := range names {
			names[i] = html.UnescapeString(name) // which is how it has what is not ASCII
		}
		return names
	}
	t.offered.Main = new("matrix")
	for _, x := range t.offered.Arrays {
		if x.Name == "matrix" || strings.HasPrefix(x.Name, "layers/") {
			t.label(x.Name, func(s format.Settings) []format.Labels {
				return []format.Labels{
					{Mode: "gene", Names: first(s, "row_attrs", "Gene", "var_names", "gene_names", "GeneName", "Accession")},
					{Mode: "cell", Names: first(s, "col_attrs", "CellID", "obs_names", "cell_names", "CellName")},
				}
			})
		}
	}
}

// pandas keeps the columns of each type in a block of their own, so that no one array may be the table.
func (t tree) pandas() {
	for _, n := range t.nodes {
		blocks, kind := 0, n.Attributes["pandas_type"].Text()
		values := func(i int) string { return store.Join(n.Path, fmt.Sprintf("block%d_values", i)) }
		for i := 0; kind == "frame" && t.byPath[values(i)].Array != nil; i++ {
			if x := t.offered.Find(values(i)); x != nil && len(x.Shape) == 2 {
				if blocks++; t.byPath[values(1)].Array != nil {
					x.Notes = append(slices.Clip(x.Notes), fmt.Sprintf("left out %s of another type, which pandas keeps apart; to_csv saves them all", t.otherColumns(n.Path, x.Shape[1])))
				}
				x.Labels = func(s format.Settings) []format.Labels {
					return []format.Labels{{Names: t.frameAxis(s, n.Path, "axis1")}, {Names: t.frameAxis(s, n.Path, fmt.Sprintf("block%d_items", i))}}
				}
			}
		}
		if blocks > 1 || kind == "frame_table" {
			t.offered.Ambiguity = "it has a table of pandas that no one array holds, as when the columns differ in type; " +
				"save the table with to_csv, or with astype(float) before to_hdf in its fixed format"
		}
	}
}

// otherColumns counts those of a frame beyond some, unless their names are pickled.
func (t tree) otherColumns(frame string, taken int) string {
	all := cmp.Or(t.stored.Find(store.Join(frame, "axis0")), t.stored.Find(store.Join(frame, "axis0_label0")))
	if all == nil || len(all.Shape) != 1 || all.Shape[0] <= taken {
		return "the columns"
	}
	return words.Count(all.Shape[0]-taken, "column")
}

// frameAxis leaves out dates, which it has as counts of a unit.
func (t tree) frameAxis(s format.Settings, frame, axis string) []string {
	if path := store.Join(frame, axis); slices.Contains([]string{"string", "integer", "float"}, t.byPath[path].Attributes["kind"].Text()) {
		return t.names(s, path)
	}
	return nil
}
