package option

// Starting says where a fit of a model that has no start from singular vectors begins.
type Starting struct {
	Init   string `go:"Options.Init" holds:"model" group:"Solver" default:"auto" placeholder:"START" help:"auto (the default), or a model file to start from." json:"init"`
	Starts int    `go:"Options.Starts" group:"Solver" default:"1" placeholder:"N" help:"Fit from this many starts, keep the best, and count those that agree with it." json:"starts"`
	Seed   uint64 `go:"Options.Seed" group:"Solver" placeholder:"N" help:"Decides everything random (default 0)." json:"seed"`
}

// Running has the options that say when a fit ends, and where it runs.
type Running struct {
	Limits
	Checkpoints
	Machine `group:"Machine"`
	Budget  `group:"Machine"`
}

// OfSlices has all the options of parafac2 that the solver takes.
type OfSlices struct {
	Constraint []string  `go:"Options.Constraints" group:"Model" placeholder:"C" help:"One for all modes, or with commas for the amounts, the profiles and C: ${constraints}." json:"constraint,omitempty"`
	Smooth     []float64 `go:"Options.Smooth" group:"Model" placeholder:"V" help:"Add V/2 times the squared second differences of each slice's profiles, times their amounts." json:"smooth,omitempty"`
	Starting
	Running
}

// OfCoupled has those of coupled that are not an input's own.
type OfCoupled struct {
	Constraint []string `go:"Options.Constraints" group:"Model" placeholder:"C" help:"One for all modes, or with commas for each mode of each input in turn: ${constraints}." json:"constraint,omitempty"`
	Starting
	Running
}
