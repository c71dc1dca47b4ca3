package job

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// writeMaps is Reconstruct.Maps. A map is a component without its other factors, but with its weight. So the
// maps are the values of a model in which one more mode, whose factor is the identity, stands for those others.
func writeMaps[T tensor.Float](c *Caller, q *Reconstruct, model tensor.Model, meta tensorio.Meta) (shape []int, err error) {
	cp, ok := model.(*tensor.CP)
	if isSliced(model) {
		return nil, Wrong("%s is a PARAFAC2 model, whose components shift; `Maps` needs one of cp or nmf", q.Model)
	} else if !ok {
		return nil, Wrong("%s is a Tucker model, whose components are not separate; `Maps` needs one of cp or nmf", q.Model)
	}
	kept := min(max(2, len(meta.Space.Shape)), len(cp.Factors))
	labels := append(slices.Clone(meta.Labels), make([]tensorio.Labels, len(cp.Factors))...)
	if u := meta.Unfolding; u == nil {
		shape = cp.Shape()[:kept]
	} else if u.Mode < len(meta.Space.Shape) {
		return nil, Wrong("%s has mode %d as its columns, which runs across the image; for `Maps`, unfold along the bands or the times", q.Model, u.Mode)
	} else {
		kept, shape = 1, slices.Delete(slices.Clone(u.Shape), u.Mode, u.Mode+1)
		labels = slices.Delete(append(labels, make([]tensorio.Labels, len(u.Shape))...), u.Mode, u.Mode+1)
	}
	identity, components := mat.NewDense(cp.Rank(), cp.Rank(), nil), tensorio.Labels{Mode: "component", Names: componentNames(meta.Components, cp.Rank())}
	for r := range cp.Rank() {
		identity.Set(r, r, 1)
	}
	labels, shape = append(labels[:len(shape)], components), append(shape, cp.Rank())
	values := unfold.NewValues[T](&tensor.CP{Weights: cp.Weights, Factors: append(slices.Clone(cp.Factors[:kept]), identity)})
	values.Shape = shape
	return shape, writeValues(q, values, values.Set, c.Files(tensorio.Memory(c.limit(q.Budget)), tensorio.Labelled(&labels), tensorio.Located(&meta.Space)))
}
