package ccrwriter

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
)

const (
	// hiddenStaging is in Dir. It has a lock file for each node id, and a staging
	// folder for each writer whose StateDir is on another mount.
	hiddenStaging = ".staging"

	openExt     = ".open"
	manifestExt = ".manifest"
	witnessExt  = ".witness"
)

func stagedManifest(staged string) string { return strings.TrimSuffix(staged, openExt) + manifestExt }

// witness is an empty file beside a staged one. See findOutState.
func witness(staged string) string { return strings.TrimSuffix(staged, openExt) + witnessExt }

func (s *series) servedDir() string {
	if s.doubt {
		return filepath.Join(s.opt.Dir, manifest.DoubtFolder)
	}
	return s.opt.Dir
}

func (s *series) stagingRoot() string { return filepath.Join(s.opt.StateDir, "staging") }

// stagingFolders returns the one in StateDir and the one in Dir. No other
// writer uses either.
func (s *series) stagingFolders() []string {
	inState := s.stagingRoot()
	if s.doubt {
		inState = filepath.Join(inState, manifest.DoubtFolder)
	}
	return []string{inState, filepath.Join(s.opt.Dir, hiddenStaging, s.ownerName())}
}

func (s *series) ownerName() string { return fmt.Sprintf("%016x", s.cursor.owner) }

// removeLeftovers empties the staging folders, unless the cursor may need what
// is there. A file that stays only takes up room.
func (s *series) removeLeftovers() {
	if !s.upToDate() {
		return
	}
	for _, dir := range s.stagingFolders() {
		entries, _ := os.ReadDir(dir)
		for _, entry := range entries {
			if slices.Contains([]string{openExt, manifestExt, witnessExt}, filepath.Ext(entry.Name())) {
				_ = s.fs.Remove(filepath.Join(dir, entry.Name()))
			}
		}
	}
}
