package diameter

import (
	"math/rand/v2"
	"time"
)

// watch is the watchdog of RFC 3539 section 3.4. After one interval without
// input it sends a DWR, after two the link is suspect, and after three it is
// given up. It returns when the link has ended.
func (c *Conn) watch() {
	if c.local.Watchdog <= 0 {
		<-c.life.Done()
		return
	}
	// Looking at a counter a few times an interval spares Read a timer reset per
	// message. The jitter keeps links from probing in step.
	const looks = 8
	step := c.local.Watchdog / looks
	ticker := time.NewTicker(step + rand.N(step/8+1))
	defer ticker.Stop()
	seen := c.Received()
	quiet := 0 // looks in a row that found no new message
	for {
		select {
		case <-c.life.Done():
			return
		case <-ticker.C:
		}
		if now := c.Received(); now != seen {
			seen = now
			quiet = 0
			continue
		}
		quiet++
		switch quiet {
		case looks:
			c.Probe()
		case 2 * looks:
			c.doubt(seen)
		case 3 * looks:
			close(c.silent)
			if !c.keepSilent.Load() {
				c.end(ErrSilent)
			}
			<-c.life.Done()
			return
		}
	}
}

// KeepWhenSilent leaves the link open when the watchdog gives it up, so that it can still
// be read. The channel is closed then, and the caller must Close the link in time.
func (c *Conn) KeepWhenSilent() <-chan struct{} {
	c.keepSilent.Store(true)
	return c.silent
}

// Probe sends a DWR.
func (c *Conn) Probe() {
	b := c.request(nil, CmdWatchdog)
	c.Send(b.Finish())
}

// doubt makes the link suspect, unless Received has moved on from seen.
func (c *Conn) doubt(seen uint64) {
	if c.Received() != seen {
		return
	}
	c.suspect.Store(true)
	if c.Received() != seen { // Read came between the test and the store
		c.suspect.Store(false)
	}
}

// Suspect reports whether the peer has been silent for too long. Its next
// message clears that.
func (c *Conn) Suspect() bool { return c.suspect.Load() }
