package archive

import (
	"io"
	"strings"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
)

// manifestFile is a manifest on disk or in an archive.
type manifestFile struct {
	path   string
	source source
}

func (m *manifestFile) open() (*manifest.Reader, *stream, error) {
	in, err := m.source.open()
	if err != nil {
		return nil, nil, err
	}
	r, err := manifest.NewReader(in)
	if err != nil {
		in.close()
	}
	return r, in, err
}

func (m *manifestFile) header() (manifest.Header, error) {
	r, in, err := m.open()
	if err != nil {
		return manifest.Header{}, err
	}
	in.close()
	return r.Header, nil
}

// HasManifest reports whether a manifest was found for f, readable or not.
func (f *File) HasManifest() bool { return f.manifest != nil }

// IsDoubtSeries reports whether f is named as the files of in_doubt/ are.
func (f *File) IsDoubtSeries() bool { return strings.HasSuffix(f.Name.Node, "-doubt") }

// TellsDoubt reports whether anything says which of f's records are in doubt.
func (f *File) TellsDoubt() bool { return f.HasManifest() || f.IsDoubtSeries() }

// ManifestHeader returns false if f has no manifest that can be read. Records logs why.
func (f *File) ManifestHeader() (manifest.Header, bool) {
	if f.manifest == nil {
		return manifest.Header{}, false
	}
	header, err := f.manifest.header()
	return header, err == nil
}

// attachManifests gives each file the manifest near it, or else one from anywhere in the set.
func (s *Set) attachManifests() {
	byPath := map[string]*manifestFile{}
	for _, m := range s.manifests {
		byPath[m.path] = m
	}
	var without []*File
	for _, f := range s.Files {
		if f.pipe != nil {
			continue
		}
		if f.manifest = s.manifestNear(f, byPath); f.manifest == nil {
			without = append(without, f)
		}
	}
	if len(without) > 0 && len(s.manifests) > 0 {
		s.attachByHeader(without)
	}
	for _, f := range s.Files {
		if f.CopyOf != nil && f.CopyOf.manifest == nil {
			f.CopyOf.manifest = f.manifest
		}
	}
}

func (s *Set) manifestNear(f *File, byPath map[string]*manifestFile) *manifestFile {
	for _, path := range manifest.Candidates(f.Path) {
		if m := byPath[path]; m != nil {
			return m
		}
	}
	path, err := manifest.Find(f.Path)
	if err != nil {
		// It may have one, so its records are in doubt; reading them reports why.
		return &manifestFile{path: manifest.Folder, source: func() (io.ReadCloser, error) { return nil, err }}
	}
	if path == "" {
		return nil
	}
	return &manifestFile{path: path, source: onDisk(path)}
}

// attachByHeader serves manifests that were archived apart, and files that were renamed.
func (s *Set) attachByHeader(files []*File) {
	byName := map[string]*manifestFile{}
	bySum := map[string]*manifestFile{}
	sizes := map[int64]bool{}
	for _, m := range s.manifests {
		if name, ok := nameIn(m.path); ok {
			byName[name.String()] = m
		}
		if header, err := m.header(); err == nil {
			bySum[strings.ToLower(header.SHA256)] = m
			sizes[header.Bytes] = true
		}
	}
	for _, f := range files {
		if sizes[int64(f.Header.FileLength)] {
			sum, _, _ := f.digest()
			f.manifest = bySum[sum]
		}
		if f.manifest == nil && f.Named {
			f.manifest = byName[f.Name.String()]
		}
	}
}
