package spool

// Loan lets the daemon give its Spool to a public package without adding to that
// package's API. The package embeds a Loan in its options, under a name that is
// not exported, and only the functions here can reach it.
type Loan struct{ spool *Spool }

func (l *Loan) loan() *Loan { return l }

// Lend puts s into options that embed a Loan. The lender goes on running s.
func Lend(s *Spool, options interface{ loan() *Loan }) { options.loan().spool = s }

// Lent returns the Spool of a Loan, or nil.
func Lent(l Loan) *Spool { return l.spool }
