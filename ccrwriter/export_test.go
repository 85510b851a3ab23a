package ccrwriter

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func (o *Options) SetFS(fs disk.FS)              { o.fs = fs }
func (o *Options) SetClock(now func() time.Time) { o.now = now }
