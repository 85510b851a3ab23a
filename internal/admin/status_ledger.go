package admin

// Ledger is the account of where each caught record went.
type Ledger struct{}
