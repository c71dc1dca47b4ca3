package job

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/label"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// A priorReader turns the options that name modes, labels and files into the library's, for data that has been read.
type priorReader struct {
	shape []int         // as it is fitted
	data  tensorio.Meta // its labels, and any unfolding
	files []tensorio.Option
	warn  func(string)

	// components are named by the tables of known columns.
	components []string
}

// names returns the labels of a mode as it is fitted, or nil.
func (r *priorReader) names(mode int) []string {
	if mode = fileMode(mode, r.data.Unfolding); mode >= 0 && mode < len(r.data.Labels) {
		return r.data.Labels[mode].Names
	}
	return nil
}

// apply completes the options.
func (r *priorReader) apply(o *core.Options, priors option.Priors) error {
	all, err := priors.Parse()
	for _, step := range []struct {
		option string
		parts  []option.Part
		take   func(*core.Options, option.Part) error
	}{{"`Known`", all.Known, r.known}, {"`Graph`", all.Graphs, r.graph}, {"`Exclude`", all.Exclude, r.exclude}, {"`MinVolume`", all.MinVolume, r.volume}} {
		for _, part := range step.parts {
			if u := r.data.Unfolding; u != nil && part.Mode > 1 && part.Mode == u.Mode {
				part.Mode = 1
			}
			if err == nil && part.Mode >= len(r.shape) {
				err = Wrong("%s names mode %d, but what is fitted is %s, with modes 0 to %d", step.option, part.Mode, words.Shape(r.shape), len(r.shape)-1)
			} else if err == nil {
				err = step.take(o, part)
			}
		}
	}
	r.space(o)
	return err
}

// space has smoothness follow labels that are numbers.
func (r *priorReader) space(o *core.Options) {
	for n := 0; o.Smooth != nil && n < len(r.shape); n++ {
		o.Positions = append(o.Positions, label.Numbers(r.names(n)))
	}
}

func (r *priorReader) volume(o *core.Options, part option.Part) error {
	o.MinVolume = &core.MinVolume{Mode: part.Mode, Weight: part.Weight}
	return nil
}

func (r *priorReader) exclude(o *core.Options, part option.Part) error {
	indices, err := label.Indices(part.Text, r.names(part.Mode), r.shape[part.Mode])
	if err != nil {
		return fmt.Errorf("`Exclude`: mode %d %w", part.Mode, err)
	}
	o.Exclude = append(o.Exclude, core.Slices{Mode: part.Mode, Indices: indices})
	return nil
}

// read returns an array, and the labels of its first two modes.
func (r *priorReader) read(path string) (x tensor.Tensor[float64], names [2][]string, err error) {
	var labels []tensorio.Labels
	x, err = tensorio.Read[float64](path, append(slices.Clip(r.files), tensorio.Labelled(&labels), tensorio.Warnings(func(string) {}))...)
	for n := range min(2, len(labels)) {
		names[n] = labels[n].Names
	}
	return x, names, err
}

// match returns which of a table's rows each index of a mode takes.
func (r *priorReader) match(part option.Part, names []string, rows int) ([]int, error) {
	places, err := label.Match(r.names(part.Mode), r.shape[part.Mode], names, rows)
	if err != nil {
		return nil, fmt.Errorf("%s, for mode %d, %w", part.Text, part.Mode, err)
	}
	return places, nil
}

func (r *priorReader) known(o *core.Options, part option.Part) error {
	x, names, err := r.read(part.Text)
	if err != nil {
		return err
	}
	dense, err := tensor.AsDense(x)
	if shape := x.Shape(); err != nil || len(shape) > 2 {
		return cmp.Or(err, fmt.Errorf("%s is %s, but `Known` takes a table with a column for each component", part.Text, words.Shape(shape)))
	}
	rows, length, own := x.Shape()[0], r.shape[part.Mode], r.names(part.Mode)
	var table mat.Matrix = mat.NewDense(rows, len(dense.Data())/rows, dense.Data())
	if _, cols := table.Dims(); !label.Share(own, names[0]) && (label.Share(own, names[1]) || rows != length && cols == length) {
		table, rows, names = table.T(), cols, [2][]string{names[1], names[0]}
	}
	places, err := r.match(part, names[0], rows)
	if err != nil {
		return err
	} else if rows > length {
		r.warn(fmt.Sprintf("%s has %s that the data lacks, which the known columns are without", part.Text, words.Count(rows-length, "row")))
	}
	_, cols := table.Dims()
	columns := mat.NewDense(length, cols, nil)
	columns.Apply(func(i, j int, _ float64) float64 { return table.At(places[i], j) }, columns)
	if o.Known = append(o.Known, core.Known{Mode: part.Mode, Columns: columns}); len(names[1]) > len(r.components) {
		r.components = names[1]
	}
	return nil
}

func (r *priorReader) graph(o *core.Options, part option.Part) error {
	x, names, err := r.read(part.Text)
	if err != nil {
		return err
	} else if shape := x.Shape(); len(shape) != 2 || shape[0] != shape[1] {
		return fmt.Errorf("%s is %s, and not square: `Graph` takes a matrix with a row and a column for each of the %d indices of mode %d", part.Text, words.Shape(shape), r.shape[part.Mode], part.Mode)
	}
	edges, listed := x.(*tensor.Sparse[float64])
	if !listed {
		if edges, err = x.(*tensor.Dense[float64]).Sparse(tensor.UnlistedZero); err != nil {
			return err
		}
	}
	// An edge is kept if the data has both its nodes. Labels on only one side serve both.
	var nodes [2]map[int32]int32
	for side := range nodes {
		if names[side] == nil {
			names[side] = names[1-side]
		}
		places, err := r.match(part, names[side], x.Shape()[side])
		if err != nil {
			return err
		}
		nodes[side] = make(map[int32]int32, len(places))
		for i, place := range places {
			nodes[side][int32(place)] = int32(i)
		}
	}
	from, indices, values := edges.Indices(), make([][]int32, 2), []float64{}
	for k, v := range edges.Values() {
		i, hasRow := nodes[0][from[0][k]]
		if j, hasColumn := nodes[1][from[1][k]]; hasRow && hasColumn {
			indices[0], indices[1], values = append(indices[0], i), append(indices[1], j), append(values, v)
		}
	}
	edges, err = tensor.NewSparse([]int{r.shape[part.Mode], r.shape[part.Mode]}, indices, values, tensor.UnlistedZero)
	o.Graphs = append(o.Graphs, core.Graph{Mode: part.Mode, Adjacency: edges, Weight: part.Weight})
	return err
}

// componentNames returns one for each of so many, given the first few.
func componentNames(first []string, rank int) []string {
	names := slices.Clone(first)
	for j := len(names); j < rank; j++ {
		names = append(names, fmt.Sprint("component_", j))
	}
	return names
}
