package app

import "github.com/gyfallback/gyfallback/internal/store/ledger"

// ledgerPart follows the journals into the ledger, which the other parts tell what they do.
type ledgerPart struct {
	ledger *ledger.Ledger
}

func (a *App) openLedger() error {
	a.ledger = new(ledger.Ledger)
	return nil
}
