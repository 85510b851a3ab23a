package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/naming"
)

// rest measures a daemon to which nothing happens, while billing leaves its files waiting.
func (b *bench) rest() error {
	count := b.sized(100_000)
	files, err := b.makeFiles(1)
	if err != nil {
		return err
	}
	if err := files.multiply(count); err != nil {
		return err
	}
	if _, err := files.restart(); err != nil {
		return err
	}
	if err := b.until(files.daemon, "the files to be counted", func(s status.Status) bool { return s.Files.Waiting == count }); err != nil {
		return err
	}
	// A minute takes in whatever is done now and then.
	settle, watch := time.Duration(b.sized(5_000))*time.Millisecond, time.Duration(b.sized(60_000))*time.Millisecond
	tasks.Sleep(b.ctx, settle)
	before, start := cpuTime(files.Pid()), time.Now()
	tasks.Sleep(b.ctx, watch)
	share := 100 * float64(cpuTime(files.Pid())-before) / float64(time.Since(start))
	b.add("at rest with 100,000 waiting files: of one core", share, "%", goal{most: 2, aim: 0.5})
	return b.ctx.Err()
}

// multiply copies the one file and its manifest under the next running counts, until there are so many.
func (files fileSet) multiply(count int) error {
	dir, first := files.filesDir(), files.names[0]
	name, nameErr := naming.Parse(first)
	content, fileErr := os.ReadFile(filepath.Join(dir, first))
	listing, manifestErr := os.ReadFile(manifest.Path(dir, first))
	err := errors.Join(nameErr, fileErr, manifestErr)
	for i := 1; i < count && err == nil; i++ {
		name.Count++
		err = errors.Join(os.WriteFile(filepath.Join(dir, name.String()), content, 0o600), os.WriteFile(manifest.Path(dir, name.String()), listing, 0o600))
	}
	if err != nil {
		return fmt.Errorf("copy %s: %w", first, err)
	}
	return nil
}
