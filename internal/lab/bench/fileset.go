package main

import (
	"os"
	"path/filepath"
)

// fileSet is the CCR files of a daemon that has stopped.
type fileSet struct {
	filled
	names []string
	mib   float64
}

func (b *bench) makeFiles(records int) (files fileSet, err error) {
	if files.filled, err = b.fill(b.binary, records); err != nil {
		return files, err
	}
	if err := b.checkFiles(files.filled); err != nil {
		return files, err
	}
	names, size, err := files.closedFiles()
	files.names = names
	files.mib = float64(size) / mib
	return files, err
}

// startBesideGateway starts a daemon to which a fileSet is a gateway's own files.
func (b *bench) startBesideGateway(config string) (*daemon, error) {
	return b.start(b.binary, config, "GYFALLBACK_NODE_ID=beside")
}

// linkInto gives the files to such a daemon, without their manifests.
func (files fileSet) linkInto(d *daemon) error {
	for _, name := range files.names {
		if err := os.Link(filepath.Join(files.filesDir(), name), filepath.Join(d.filesDir(), name)); err != nil {
			return err
		}
	}
	return nil
}
