package push

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// nameSample is how much of a file goes into its temporary name.
const nameSample = 4096

// upload is an open file of ours, and its names on a server.
type upload struct {
	content          *os.File
	size             int64
	temporary, final string
	// subfolder is the file's folder, if that is one that we make.
	subfolder string
	// mayBeRenamed says that an earlier attempt may have asked for the rename.
	mayBeRenamed bool
}

func (p *Pusher) openUpload(t *target, f spool.File) (*upload, error) {
	content, f, err := p.spool.Content(f)
	if err != nil {
		return nil, local(err)
	}
	if f.InDoubt {
		return newUpload(content, f, t.Dir, manifest.DoubtFolder)
	}
	return newUpload(content, f, t.Dir, "")
}

// newUpload takes over content.
//
// The temporary name is a stored format: after a restart or an upgrade, a bound
// file must be looked for under the same one. It matches no pattern for CCR
// files, and differs between two nodes' files of one name.
func newUpload(content *os.File, f spool.File, dir, subfolder string) (*upload, error) {
	u := &upload{content: content, size: f.Size, final: path.Join(dir, subfolder, f.Name)}
	if subfolder != "" {
		u.subfolder = path.Dir(u.final)
	}
	hash := sha256.New()
	hash.Write([]byte(f.Name))
	if _, err := io.CopyN(hash, u.reader(func() {}), min(u.size, nameSample)); err != nil {
		content.Close()
		return nil, err
	}
	u.temporary = path.Join(dir, subfolder, fmt.Sprintf(".gyfallback-%x.part", hash.Sum(nil)[:16]))
	return u, nil
}

func (u *upload) close() { u.content.Close() }

// reader reads the file from its start, and calls progress at each step.
func (u *upload) reader(progress func()) io.Reader { return &source{upload: u, progress: progress} }

type source struct {
	*upload
	offset   int64
	progress func()
}

func (s *source) Read(p []byte) (int, error) {
	s.progress()
	if s.offset == s.size {
		return 0, io.EOF
	}
	n, err := s.content.ReadAt(p[:min(int64(len(p)), s.size-s.offset)], s.offset)
	s.offset += int64(n)
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%s was cut short", s.content.Name())
	}
	return n, local(err)
}
