package admin

// Import counts what was read from other nodes' files.
type Import struct{}
