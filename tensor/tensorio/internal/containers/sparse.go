package containers

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/listing"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/store"
)

// sparseMatrices returns one for each group of data, indices and indptr.
func (t tree) sparseMatrices(s format.Settings) (matrices []format.Array) {
	for _, n := range t.nodes {
		if n.Array == nil && t.stored.Find(store.Join(n.Path, "indptr")) != nil {
			matrices = append(matrices, t.sparseMatrix(n, s))
		}
	}
	return matrices
}

// sparseMatrix is AnnData's, whose attributes give its shape and what is compressed, or that of
// 10x Genomics, which has barcodes and compressed columns, and whose shape is an array.
func (t tree) sparseMatrix(n store.Node, s format.Settings) format.Array {
	a, member := t.stored, func(name string) string { return store.Join(n.Path, name) }
	x, tenX := format.Array{Name: cmp.Or(n.Path, "matrix"), Type: "unknown", Sparse: true}, a.Find(member("barcodes")) != nil
	shape := slices.Concat(n.Attributes["shape"].Numbers, n.Attributes["h5sparse_shape"].Numbers)
	if shape == nil {
		shape = t.vector(s, member("shape"))
	}
	if data := a.Find(member("data")); data != nil {
		x.Type = data.Type
	}
	if x.Shape, x.Err = listing.Shape(shape); x.Err != nil {
		return x
	}
	kind := strings.TrimSuffix(cmp.Or(n.Attributes["encoding-type"].Text(), n.Attributes["h5sparse_format"].Text()), "_matrix")
	byColumns := tenX || kind == "csc" || kind != "csr" && !slices.Equal(a.Find(member("indptr")).Shape, []int{x.Shape[0] + 1})
	if len(x.Shape) != 2 || !tenX && kind != "csr" && kind != "csc" && x.Shape[0] == x.Shape[1] {
		x.Err = errors.New("it is not plain whether its rows or its columns are compressed; save it with scipy.sparse.save_npz")
	}
	x.List = func(s format.Settings) (*format.Listing, error) {
		v, err := a.Vectors(s, member("indices"), member("indptr"), member("data"))
		if err != nil {
			return nil, err
		} else if byColumns {
			return listing.FromColumns(x.Shape, v[0], v[1], v[2])
		}
		return listing.FromRows(x.Shape[0], x.Shape[1], v[0], v[1], v[2])
	}
	x.Labels = func(s format.Settings) []format.Labels {
		if !tenX {
			return []format.Labels{t.index(s, "", "obs"), t.index(s, "", "var")}
		}
		return []format.Labels{{Mode: "gene", Names: a.TextsOf(s, member("features/name"), member("gene_names"))}, {Mode: "barcode", Names: a.TextsOf(s, member("barcodes"))}}
	}
	return x
}
