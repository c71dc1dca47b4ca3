package regress

import (
	"fmt"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
)

// A journal saves a path between one λ and the next.
type journal struct{ checkpoint.Journal }

// openJournal restores the solver and the fits so far, if it resumes.
func (s *solver) openJournal(lambdas []float64, r *Result) (*journal, error) {
	j := &journal{checkpoint.Journal{Path: s.Checkpoint, Resume: s.Resume, Every: s.CheckpointEvery}}
	if j.Path == "" && j.Resume == "" {
		return j, nil
	}
	j.Note("kind", "regress")
	j.Note("data's shape", fmt.Sprint(s.columns.Cols, "×", s.columns.Rows))
	j.Note("data's checksum", fmt.Sprintf("%016x", checkpoint.Sum(s.columns.Data, s.y, s.means, s.scales, []float64{s.yMean})))
	for _, fact := range [][2]any{
		{"penalty", s.Penalty}, {"gamma", s.Gamma}, {"method", s.Method}, {"order", s.Order}, {"seed", s.Seed},
		{"number of lambdas", len(lambdas)}, {"list of lambdas", lambdas}, {"tol", s.limits.Tol}, {"max-iter", s.limits.MaxIter},
	} {
		j.Note(fact[0].(string), fact[1])
	}
	if err := j.Open(); err != nil {
		return j, err
	}
	if !j.Resumed.Empty() {
		s.keep(j.Resumed)
	}
	for k := 0; k < len(lambdas) && !j.Resumed.In(k).Empty(); k++ {
		r.Fits = append(r.Fits, Fit{Coefficients: make([]float64, len(s.beta))})
		r.Fits[k].keep(j.Resumed.In(k))
	}
	if err := j.Refuse(j.Resumed.Err()); err != nil {
		return j, err
	}
	return j, j.Begin()
}

// keep lists what one fit leaves to the next.
func (s *solver) keep(state checkpoint.State) {
	state.Floats("beta", s.beta)
	state.Scalars("lambda", &s.r.lambda)
	s.schedule.Keep(state)
}

func (f *Fit) keep(s checkpoint.State) {
	s.Floats("coefficients", f.Coefficients)
	s.Scalars("fit", &f.Lambda, &f.Intercept, &f.Objective, &f.RelativeError, &f.Stationarity)
	s.Words("status", &f.Status)
	checkpoint.History(s, &f.History)
}

// mark returns the solver's state, if there is anywhere to save it.
func (j *journal) mark(s *solver) checkpoint.State {
	state := checkpoint.New()
	if j.Path != "" {
		s.keep(state)
	}
	return state
}

func (j *journal) save(state checkpoint.State, fits []Fit) {
	for k := 0; k < len(fits) && j.Path != ""; k++ {
		fits[k].keep(state.In(k))
	}
	j.Write(state)
}
