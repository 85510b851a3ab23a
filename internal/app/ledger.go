package app

type ledgerPart struct{}

func (a *App) openLedger() error { return nil }
