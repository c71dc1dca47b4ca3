package job

import (
	"reflect"
	"slices"
	"strings"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/rank"
	"github.com/ntf-gpu/ntf/tensor"
)

// checkModel refuses what the model that is surveyed cannot take.
func (q *Rank) checkModel() error {
	coupled, reading := q.Model == "coupled", q.Reading
	priors := q.Priors
	if reading.Var = ""; !coupled {
		priors.Smooth = nil
	}
	switch {
	case coupled != (q.Share != nil) || !coupled && q.Importance != nil:
		return Wrong("`Model = coupled` needs `Share`, and only it takes that and `Importance`")
	case (coupled || q.Model == "parafac2") && (q.Unfold != nil || q.Prepare != nil || !reflect.ValueOf(priors).IsZero()):
		return Wrong("%s takes no `Unfold` or `Prepare`, and few priors; give it only the options of its own verb, or use cp", q.Model)
	case coupled && (!reflect.ValueOf(reading).IsZero() || q.MaskVar+q.WeightsVar != ""):
		return Wrong("coupled reads each input as it stands; convert one that needs flags to be read")
	case coupled:
		return check(option.Objective{Loss: "ls", Constraint: q.Constraint}.Check())
	}
	return check(q.Objective.Check(), checkNoise(q.Noise, q.Input, q.Data))
}

// surveyCoupled takes the flags of the verb coupled, but each only once.
func surveyCoupled[T tensor.Float](c *Caller, be backend.Backend[T], q *Rank, o rank.Options) (res *rank.Result, shape []int, err error) {
	once := func(text string) []string {
		return slices.DeleteFunc([]string{text}, func(s string) bool { return s == "" })
	}
	data, err := readCoupled[T](c, Inputs{
		Input: q.Input, More: q.More, Share: q.Share, Loss: strings.Split(q.Loss, ","), Importance: q.Importance,
		Weights: once(q.Weights), Sigma: once(q.Sigma), Mask: once(q.Mask), Var: once(q.Var),
	}, o.Fit.Memory)
	if err != nil {
		return nil, nil, err
	}
	for _, in := range data.inputs {
		shape = append(shape, in.X.Shape()...)
	}
	c.Fitting()
	o.Fit.Loss = ""
	res, err = rank.SurveyCoupled(c.Stop, be, data.inputs, q.Ranks.ranks, o)
	return res, shape, err
}
