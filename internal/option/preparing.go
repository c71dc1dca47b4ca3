package option

// Preparing says what is done to the data between reading and fitting.
type Preparing struct {
	Prepare []string `placeholder:"STEP" help:"Steps to apply in order, with commas: tfidf, log1p, total:MODE (equal sums), std:MODE (unit variance), top:MODE:N (the N most variable). A model remembers them for new samples." json:"prepare,omitempty"`
}
