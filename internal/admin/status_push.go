package admin

// Push is the delivery of closed files to billing's server.
type Push struct{}
