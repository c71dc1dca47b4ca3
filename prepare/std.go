package prepare

// std divides each slice of a mode by its standard deviation. It subtracts no mean, which would make entries negative.
type std struct {
	mode   int
	Scales scales `json:"scales"`
}

func newStd(numbers []int) step {
	if len(numbers) != 1 {
		return nil
	}
	return &std{mode: numbers[0]}
}

func (s *std) run(d *data) error {
	return d.scale(s.mode, &s.Scales, func(all []moments) (scales, error) {
		return towards(1, all, func(m moments) float64 { return m.deviation }), nil
	})
}

func (s *std) check(shape []int) error { return s.Scales.check(shape[s.mode]) }
func (s *std) rescales(mode int) bool  { return mode == s.mode }
