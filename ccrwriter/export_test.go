package ccrwriter

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func (o *Options) SetFS(fs disk.FS) {
	o.Fault = func(change, path string) error { return fs.Fault(disk.Op(change), path) }
}

func (o *Options) SetClock(now func() time.Time) { o.now = now }
func (o *Options) SetBufferSize(size int)        { o.bufferSize = size }
