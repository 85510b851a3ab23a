package app

type storePart struct{}

func (a *App) openStore() error { return nil }
