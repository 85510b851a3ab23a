package filing

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/naming"
)

const (
	// keepManifests is how long a manifest outlives its file, at least.
	keepManifests = 7 * 24 * time.Hour
	// A manifest's modification time shows when its file was last seen, to within
	// refreshAfter. That way a restart does not forget it.
	refreshAfter = 24 * time.Hour

	sweepEvery   = time.Hour
	measureEvery = time.Second
	// While room is short, sweeps take at most one part in so many of the time.
	restFactor = 50
)

// Sweep removes the manifests of files that have gone, until ctx ends: after
// keepManifests, or as soon as they would otherwise cost the room for records.
func (f *Filer) Sweep(ctx context.Context) error {
	var swept time.Time
	for ctx.Err() == nil {
		space, _ := disk.SpaceOf(f.opt.Writer.Dir) // no size means no shortage
		short := shortage(space, f.Owed())
		if short > 0 || time.Since(swept) >= sweepEvery {
			swept = time.Now()
			if err := f.sweep(swept, short); err != nil {
				f.repeats.Event("sweep", f.opt.Writer.Log.Warn()).Err(err).Msg("cannot remove old manifests")
			}
			tasks.Sleep(ctx, min(restFactor*time.Since(swept), time.Minute))
		}
		tasks.Sleep(ctx, measureEvery)
	}
	return nil
}

// shortage returns how many bytes to free, if that is above 0. It starts well
// before the space guard refuses records.
func shortage(s disk.Space, owed int64) int64 {
	if s.Total == 0 {
		return 0
	}
	return min(s.Total/4, 256<<20) + owed - s.Free
}

// sweep removes the manifests that have expired, and then the oldest others
// without a file until it has freed so many bytes.
func (f *Filer) sweep(now time.Time, bytes int64) error {
	cutoff := f.opt.Clock.Cutoff(keepManifests + refreshAfter)
	orphans, err := f.orphans(now, cutoff)
	if err != nil {
		return err
	}
	slices.SortFunc(orphans, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	early := 0
	for _, info := range orphans {
		if !info.ModTime().Before(cutoff) {
			if bytes <= 0 {
				break
			}
			early++
		}
		if err := (disk.FS{}).Remove(filepath.Join(f.opt.Writer.Dir, manifest.Folder, info.Name())); err != nil {
			return err
		}
		bytes -= info.Size()
	}
	if early > 0 {
		f.repeats.Event("early", f.opt.Writer.Log.Warn()).Int("manifests", early).Msg("the volume is nearly full, so manifests of collected files were removed early")
	}
	return nil
}

// orphans returns the manifests that may be removed, and refreshes those whose
// file is still there. One that was last refreshed before cutoff has expired.
func (f *Filer) orphans(now, cutoff time.Time) (orphans []fs.FileInfo, err error) {
	o := &f.opt.Writer
	// Manifests are listed first, so that only a node's newest can be ahead of its file.
	manifests, newest, err := listManifests(o.Dir)
	if err != nil || len(manifests) == 0 {
		return nil, err
	}
	present := map[string]bool{}
	err = manifest.Walk(o.Dir, func(path, name string) {
		if !manifest.Is(path) {
			present[withoutNode(name)] = true
		}
	})
	if err != nil {
		return nil, err
	}
	for _, m := range manifests {
		ours := m.name.Node == o.Node || m.name.Node == manifest.DoubtNode(o.Node)
		switch {
		case present[withoutNode(m.file)]:
			if now.Sub(m.info.ModTime()).Abs() > refreshAfter {
				_ = os.Chtimes(manifest.Path(o.Dir, m.file), now, now) // or it goes sooner after its file
			}
		case m.name.Count == newest[m.name.Node] && (ours || !m.info.ModTime().Before(cutoff)):
			// Ours stays for good, as a record of the running count.
		default:
			orphans = append(orphans, m.info)
		}
	}
	return orphans, nil
}

// withoutNode leaves the running count and the time, which a prefix does not change.
func withoutNode(name string) string {
	const separator = "_-_"
	stamp := strings.LastIndex(name, separator)
	return name[strings.LastIndex(name[:stamp], separator):]
}

type listedManifest struct {
	file string
	name naming.Name
	info fs.FileInfo
}

// listManifests also returns the highest running count of each node.
func listManifests(dir string) (manifests []listedManifest, newest map[string]uint64, err error) {
	entries, err := os.ReadDir(filepath.Join(dir, manifest.Folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	newest = map[string]uint64{}
	for _, entry := range entries {
		file, isManifest := strings.CutSuffix(entry.Name(), manifest.Ext)
		name, err := naming.Parse(file)
		if !isManifest || err != nil {
			continue
		}
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
			manifests = append(manifests, listedManifest{file: file, name: name, info: info})
			newest[name.Node] = max(newest[name.Node], name.Count)
		}
	}
	return manifests, newest, nil
}
