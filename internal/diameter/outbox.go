package diameter

import (
	"net"
	"sync"
	"syscall"
)

// outbox queues a link's outgoing bytes, so that no sender ever waits for the
// peer. It has no bound of its own: the owner watches backlog.
type outbox struct {
	conn net.Conn
	raw  syscall.RawConn // without it, run does all the writing

	mu      sync.Mutex
	changed sync.Cond // for drain
	hasWork sync.Cond // for run
	queued  []byte
	spare   []byte
	writing int    // the size of the batch being written, by flush or by run
	stuck   []byte // what is left of that batch for run
	closed  bool

	// The arguments and result of tryWrite, which is bound once to save an
	// allocation per flush. They belong to whoever set writing.
	try     func(fd uintptr) bool
	attempt []byte
}

func newOutbox(conn net.Conn) *outbox {
	o := &outbox{conn: conn, raw: rawConn(conn)}
	o.changed.L = &o.mu
	o.hasWork.L = &o.mu
	o.try = o.tryWrite
	return o
}

// add queues what build appends.
func (o *outbox) add(build func(dst []byte) []byte) {
	o.mu.Lock()
	if !o.closed {
		o.queued = build(o.queued)
	}
	o.mu.Unlock()
}

// flush sends what is queued. Where the socket takes it at once, that happens
// on the caller's thread, which saves a wake-up per hop; the rest goes to run.
func (o *outbox) flush() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.writing == 0 && len(o.queued) > 0 {
		batch := o.take()
		o.attempt = batch
		if o.raw != nil {
			o.mu.Unlock()
			_ = o.raw.Write(o.try) // run meets the same error and reports it
			o.mu.Lock()
		}
		if len(o.attempt) > 0 {
			o.stuck = o.attempt
			o.hasWork.Signal()
			return
		}
		o.written(batch)
	}
}

func (o *outbox) tryWrite(fd uintptr) bool {
	if n, _ := writeNow(fd, o.attempt); n > 0 {
		o.attempt = o.attempt[n:]
	}
	return true
}

func (o *outbox) take() []byte {
	batch := o.queued
	o.queued = o.spare
	o.spare = nil
	o.writing = len(batch)
	return batch
}

func (o *outbox) written(batch []byte) {
	const keep = 1 << 20 // a burst's buffer is not worth holding on to
	if cap(batch) <= keep {
		o.spare = batch[:0]
	}
	o.writing = 0
	o.changed.Broadcast()
}

// run writes whatever flush could not, until close or a write error.
func (o *outbox) run() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for {
		for o.stuck == nil && !o.closed {
			o.hasWork.Wait()
		}
		if o.closed {
			return nil
		}
		batch := o.stuck
		o.mu.Unlock()
		_, err := o.conn.Write(batch)
		o.mu.Lock()
		if err != nil {
			return err
		}
		o.stuck = nil
		o.written(batch)
		if len(o.queued) > 0 {
			o.stuck = o.take()
		}
	}
}

func (o *outbox) backlog() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.queued) + o.writing
}

// drain flushes, and waits until at most limit bytes are unsent or the link ends.
func (o *outbox) drain(limit int) {
	o.flush()
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.queued)+o.writing > limit && !o.closed {
		if o.writing == 0 { // queued by someone who has yet to flush
			o.stuck = o.take()
			o.hasWork.Signal()
		}
		o.changed.Wait()
	}
}

func (o *outbox) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed = true
	o.queued = nil
	o.hasWork.Signal()
	o.changed.Broadcast()
}
