package term

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
)

// Graph returns (V/2)·tr(AᵀLA) for the Laplacian L of an adjacency matrix: each edge's weight times the squared
// distance between its two rows. An edge has the mean of the weights of its two directions, which it reports if they differ.
func Graph(v float64, rows int, adjacency tensor.Tensor[float64]) (_ *Roughness, directed bool, err error) {
	if adjacency == nil {
		return nil, false, errors.New("it has no adjacency matrix")
	} else if shape := adjacency.Shape(); len(shape) != 2 || shape[0] != shape[1] {
		return nil, false, fmt.Errorf("it is %s, and not square: an adjacency matrix has a row and a column for each of the mode's %d indices", words.Shape(shape), rows)
	} else if shape[0] != rows {
		return nil, false, fmt.Errorf("it has %d nodes, but the mode has %d indices", shape[0], rows)
	}
	edges, ok := adjacency.(*tensor.Sparse[float64])
	if !ok {
		dense, err := tensor.AsDense(adjacency)
		if err != nil {
			return nil, false, err
		} else if edges, err = dense.Sparse(tensor.UnlistedZero); err != nil {
			return nil, false, err
		}
	}
	r, indices, values := &Roughness{name: "a graph", v: v}, edges.Indices(), edges.Values()
	for k, weight := range values {
		if !(weight >= 0 && weight <= math.MaxFloat64) {
			return nil, false, fmt.Errorf("it holds %v in row %d, column %d: an edge's weight must be finite and not negative", weight, indices[0][k], indices[1][k])
		}
	}
	for k, weight := range values {
		edge, back := []int{int(indices[1][k]), int(indices[0][k])}, 0.0
		if twin, listed := slab.Search(edges, edge); listed {
			back = values[twin]
		}
		slices.Reverse(edge)
		if directed = directed || math.Abs(weight-back) > 1e-6*weight; weight > 0 && (edge[0] < edge[1] || back == 0) {
			root := math.Sqrt((weight + back) / 2)
			r.add(edge, root, -root)
		}
	}
	return r, directed, nil
}
