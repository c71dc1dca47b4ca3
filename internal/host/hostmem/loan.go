package hostmem

import (
	"context"
	"errors"
	"os"
)

// A Loan lets a reader use a file's numbers where the system has cached them, which takes a fraction of the time
// of reading them. It is as safe as a copy: the file is leased, so that whoever would write to it waits,
// and the numbers are then copied after all. So they are if the loan lasts.
type Loan struct {
	end func() error
}

var errChanged = errors.New("the file was changed while the command was suspended; run it again")

// Borrow returns a range of a file that is not to be written to, or else nil. A loan is of one range, and may be nil.
func (l *Loan) Borrow(file *os.File, offset int64, length int) (borrowed []byte) {
	if l != nil && l.end == nil && length >= large/2 {
		borrowed, l.end = lease(file, offset, length)
	}
	return borrowed
}

// End frees the range. It fails if that may not have stayed the same.
func (l *Loan) End() error {
	end := l.end
	if l.end = nil; end == nil {
		return nil
	}
	return end()
}

type loanKey struct{}

// WithLoan carries one to a reader. Going by its context keeps the type out of the public API.
func WithLoan(ctx context.Context, l *Loan) context.Context {
	return context.WithValue(ctx, loanKey{}, l)
}

// LoanOf returns that of WithLoan, or nil.
func LoanOf(ctx context.Context) *Loan {
	l, _ := ctx.Value(loanKey{}).(*Loan)
	return l
}
