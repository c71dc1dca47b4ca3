package matlab

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/listing"
)

// MAT is MATLAB's file. The specification is MathWorks' "MAT-File Format", which covers versions 4 to 7.
func MAT() format.Format {
	return format.Format{
		Extensions: []string{".mat"},
		Recognise:  func(head []byte) bool { return HasHeader(head) || isMAT4(head) },
		Open:       openMAT, Write: writeMAT, WriteSparse: writeMAT, WriteModel: writeMATModel,
	}
}

func openMAT(in format.Input, s format.Settings) (*format.Archive, error) {
	switch head := in.Head(); {
	case HasHeader(head) && head[124]|head[125] == 2:
		return openMAT73(in, s)
	case HasHeader(head):
		return openMAT5(in, s)
	case isMAT4(head):
		return openMAT4(in, s)
	}
	return nil, errors.New("it does not begin as a MAT-file does; in MATLAB or Octave, save it with -v7")
}

// The variables that we write besides the data, or the factors and their history.
const (
	matFactors = "U"
	matWeights = "lambda"
	matLabels  = "labels"
	matMeta    = "meta"
)

// A workspace has every array of a file under the name that MATLAB would reach it
// by, as in a.b or c{2}.
type workspace struct {
	*format.Archive
	objects   []matObject
	visited   int // arrays and containers
	textBytes int64
}

type matObject struct{ name, class string }

func newWorkspace() *workspace { return &workspace{Archive: &format.Archive{Separator: "."}} }

func opaqueObject(class string) error {
	return fmt.Errorf("it is a MATLAB object of class %q; in MATLAB, save double(x) or table2array(x) instead", class)
}

// finish puts together Tensor Toolbox's objects, and our own labels and models.
func (w *workspace) finish(s format.Settings) (*format.Archive, error) {
	var tensors []format.Array
	for _, o := range w.objects {
		if o.class == "tensor" && w.Find(o.name+".data") != nil {
			tensors = append(tensors, w.tensor(o.name, s))
		} else if o.class == "sptensor" {
			tensors = append(tensors, w.sptensor(o.name, s))
		}
	}
	all := w.Replacing(tensors)
	a := &format.Archive{Separator: "."}
	model := all.Find(matFactors+"{2}") != nil && (all.Find(matWeights) != nil || all.Find(format.CoreName) != nil)
	for _, x := range all.Arrays {
		var n int
		if _, err := fmt.Sscanf(x.Name, matFactors+"{%d}", &n); model && err == nil && strings.HasSuffix(x.Name, "}") {
			x.Name = format.FactorName(n - 1)
		} else if model && x.Name == matWeights {
			x.Name = format.WeightsName
		}
		if strings.HasPrefix(x.Name, matLabels+"{") && x.Type == format.TextType {
			continue
		}
		x.Labels = func(s format.Settings) (labels []format.Labels) {
			for n := range x.Shape {
				labels = append(labels, format.Labels{Names: all.TextsOf(s, fmt.Sprintf("%s{%d}", matLabels, n+1))})
			}
			return labels
		}
		a.Add(x)
	}
	if len(a.Arrays) == 0 {
		return nil, errors.New("it holds no arrays")
	}
	if text := all.TextsOf(s, matMeta); (model || a.IsSliced() || a.IsCoupled()) && len(text) == 1 && strings.Contains(text[0], `"format_version"`) {
		a.Meta = func() ([]byte, error) { return []byte(text[0]), nil }
	}
	return a, nil
}

// tensor has the fields data and size. MATLAB drops the last modes of data if they have length 1.
func (w *workspace) tensor(name string, s format.Settings) format.Array {
	x := *w.Find(name + ".data")
	x.Name = name
	if size, err := w.Vectors(s, name+".size"); err == nil && x.Err == nil && !x.Sparse && len(size[0]) <= format.MaxOrder {
		x.Shape = append(slices.Clone(x.Shape), slices.Repeat([]int{1}, max(0, len(size[0])-len(x.Shape)))...)
		x.Layout = format.ColumnMajor(x.Layout.Type, x.Shape)
	}
	return x
}

// sptensor has the fields size, vals, and subs with a row of indices from 1 for each value.
func (w *workspace) sptensor(name string, s format.Settings) format.Array {
	x := format.Array{Name: name, Type: "float64", Sparse: true}
	size, err := w.Vectors(s, name+".size")
	if x.Err = err; err == nil {
		x.Shape, x.Err = listing.Shape(size[0])
	}
	x.List = func(s format.Settings) (*format.Listing, error) {
		v, err := w.Vectors(s, name+".subs", name+".vals")
		if err != nil {
			return nil, err
		}
		return listing.FromPoints(x.Shape, v[0], v[1])
	}
	return x
}
