package status

import (
	"fmt"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// Import counts what was read from other nodes' files.
type Import struct {
	Enabled bool `json:"enabled"`
	// Files were read to their end, and gave so many Records. RepeatedRecords
	// were left out, because another copy of their file had given them.
	Files           uint64 `json:"files"`
	Records         uint64 `json:"records"`
	RepeatedRecords uint64 `json:"repeated_records"`
	// WaitingFiles are in the folder now, and not imported yet.
	WaitingFiles int `json:"waiting_files"`
	// DamagedFiles are in the folder now, or were read in the last hour.
	DamagedFiles int `json:"damaged_files"`

	// Damaged and Changed name the DamagedFiles. A changed one is sound, but has
	// lost a record that was imported from it.
	Damaged []string `json:"-"`
	Changed []string `json:"-"`
	// Namesakes are files with our own node id that we seem not to have written.
	Namesakes []string `json:"-"`
	// FolderMade means that we made the folder, and no other node has written to it.
	FolderMade bool `json:"-"`
	// StateDamaged means that files may be imported a second time.
	StateDamaged bool `json:"-"`
	// Err is why files wait, until they no longer do.
	Err error `json:"-"`
}

func importStalled(s *Status) []finding {
	return found(s.Import.Err != nil, "", "Files cannot be imported, so they are kept from billing: %v.", s.Import.Err)
}

func importDamaged(s *Status) []finding {
	damaged := s.Import.Damaged
	if len(damaged) == 0 {
		return nil
	}
	return []finding{{message: fmt.Sprintf("Only the good records of %s were imported, such as %s.", plural.Of(len(damaged), "damaged file"), damaged[0])}}
}

func importChanged(s *Status) []finding {
	changed := s.Import.Changed
	if len(changed) == 0 {
		return nil
	}
	return []finding{{subject: "changed", message: fmt.Sprintf("CRANE got both the old and the new records of %s that changed after the import, such as %s.", plural.Of(len(changed), "file"), changed[0])}}
}

func importNamesakes(s *Status) []finding {
	files := s.Import.Namesakes
	if len(files) == 0 {
		return nil
	}
	return []finding{{subject: "node.id", message: fmt.Sprintf("The import skips %s with our own node.id and no manifest, such as %s.", plural.Of(len(files), "file"), files[0])}}
}

func importFolderMade(s *Status) []finding {
	return found(s.Import.FolderMade, "files.dir", "files.dir did not exist, and no gateway has written to it since gyfallback made it.")
}

func importStateDamaged(s *Status) []finding {
	return found(s.Import.StateDamaged, "state", "The list of imported files is damaged, so some may be imported a second time.")
}
