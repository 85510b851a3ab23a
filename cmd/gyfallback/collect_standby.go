package main

import (
	"context"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// maxStandBy bounds the wait of an address whose link another process replaced.
const maxStandBy = time.Minute

// openLinks counts a fleet's links. An exporter keeps one link for each claim, so
// two addresses of one exporter would otherwise replace each other's for ever.
type openLinks struct {
	mu       sync.Mutex
	count    int
	nextLoss chan struct{} // closed when a link is lost; nil if nobody waits
}

func (l *openLinks) opened() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count++
}

// lost notes the end of a link that was not replaced, and wakes those that stand by.
func (l *openLinks) lost() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count--
	if l.nextLoss != nil {
		close(l.nextLoss)
		l.nextLoss = nil
	}
}

// standBy notes that a link was replaced. Any open link may be its replacement,
// so it waits until one is lost.
func (l *openLinks) standBy(ctx context.Context, log zerolog.Logger) {
	l.mu.Lock()
	l.count--
	if l.nextLoss == nil {
		l.nextLoss = make(chan struct{})
	}
	others, nextLoss := l.count, l.nextLoss
	l.mu.Unlock()
	if others == 0 {
		return
	}
	log.Info().Msg("this exporter seems to be linked at another address; this one stands by")
	select {
	case <-ctx.Done():
	case <-nextLoss:
	case <-time.After(maxStandBy):
	}
}
