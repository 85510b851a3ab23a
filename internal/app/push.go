package app

type pushPart struct{}

func (a *App) openPush() error { return nil }
