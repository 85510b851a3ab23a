package exporter

import "io"

// writer is the one goroutine that writes to a connection, and the only one
// that a collector can block.
type writer struct {
	exporter *Exporter
	link     *link
	conn     io.Writer
	pumps    map[*session]*pump
	outbox   []byte
	grants   []grant
	batch    []byte
}

func (w *writer) close() {
	for _, p := range w.pumps {
		p.close()
	}
}

// turn sends the outbox, and then one batch for each session.
func (w *writer) turn() (busy, closed bool, err error) {
	var idle []*session
	w.exporter.with(func(c *core) {
		w.outbox, w.grants = c.work(w.link, w.outbox, w.grants[:0])
		closed = w.link.closed
		for s := range w.pumps {
			if s.active == nil || s.active.link != w.link {
				idle = append(idle, s)
			}
		}
	})
	for _, s := range idle {
		w.pumps[s].close()
		delete(w.pumps, s)
	}
	busy = len(w.outbox) > 0
	if busy {
		if _, err := w.conn.Write(w.outbox); err != nil {
			return false, false, err
		}
	}
	for _, g := range w.grants {
		if w.pumps[g.session] == nil {
			w.pumps[g.session] = new(pump)
		}
		var r run
		var send bool
		w.batch, r = w.pumps[g.session].fill(w.batch[:0], g)
		w.exporter.with(func(*core) { send = g.session.commit(g, r) })
		if send {
			if _, err := w.conn.Write(w.batch); err != nil {
				return false, false, err
			}
		}
		busy = busy || r.count > 0
	}
	return busy, closed, nil
}
