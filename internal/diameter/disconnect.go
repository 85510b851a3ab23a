package diameter

import (
	"context"
	"sync"
	"time"
)

// Values of Disconnect-Cause. Only Rebooting invites the peer to reconnect.
const (
	Rebooting       = 0
	Busy            = 1
	DoNotWantToTalk = 2
)

// farewell is the state of a peer's request to disconnect.
type farewell struct {
	mu     sync.Mutex
	cause  uint32
	answer []byte // the DPA, until it is sent
	letGo  bool
}

func (c *Conn) takeDPR(m Message) {
	c.leaving.Store(true)
	f := &c.farewell
	f.mu.Lock()
	defer f.mu.Unlock()
	cause, _ := m.AVPs().Find(AVPDisconnectCause)
	f.cause, _ = cause.Uint32()
	f.answer = c.local.AppendAnswer(nil, m, ResultSuccess)
	if f.letGo || !c.local.HoldDPA {
		c.queueDPA()
	}
}

// LetGo queues the DPA that Options.HoldDPA has held back, or lets a later one go at once.
func (c *Conn) LetGo() {
	f := &c.farewell
	f.mu.Lock()
	defer f.mu.Unlock()
	f.letGo = true
	if f.answer != nil {
		c.queueDPA()
	}
}

func (c *Conn) queueDPA() {
	c.Queue(func(dst []byte) []byte { return append(dst, c.farewell.answer...) })
	c.farewell.answer = nil
	// The peer closes once it has the DPA. This is for one that does not.
	_ = c.conn.SetReadDeadline(time.Now().Add(handshakeTimeout))
}

// DisconnectCause returns that of the peer's DPR, or Rebooting if it has sent none.
func (c *Conn) DisconnectCause() uint32 {
	c.farewell.mu.Lock()
	defer c.farewell.mu.Unlock()
	return c.farewell.cause
}

// AskToLeave sends a DPR, unless one has passed already. Read ends at its DPA.
func (c *Conn) AskToLeave() {
	if !c.leaving.Swap(true) {
		b := c.request(nil, CmdDisconnect)
		b.Uint32(AVPDisconnectCause, Rebooting)
		c.Send(b.Finish())
	}
}

// Disconnect sends a DPR, waits until the peer answers it or ctx ends, and closes.
func (c *Conn) Disconnect(ctx context.Context) {
	c.AskToLeave()
	select {
	case <-ctx.Done():
	case <-c.life.Done():
	}
	c.Close()
}
