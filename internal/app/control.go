package app

func (a *App) openControl() error { return nil }
