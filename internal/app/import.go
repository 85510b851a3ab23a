package app

type importPart struct{}

func (a *App) openImport() error { return nil }
