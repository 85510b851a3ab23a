package push

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path"

	"github.com/pkg/sftp"
	"github.com/zeebo/xxh3"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

const (
	// nameSample is how much of a file goes into its temporary name.
	nameSample = 4096
	// headerLen is the shortest header of a CCR file, so it holds no record.
	headerLen = 50
)

// upload is an open file of ours, and its names on a server.
type upload struct {
	content *os.File
	// file is content as it was when it was opened.
	file spool.File
	// temporary is the same as final if the upload is direct.
	temporary, final string
	direct           bool
	// subfolder is the file's folder, if that is one that we make.
	subfolder string

	// theirs is the server's file, from begin to end.
	theirs *sftp.File
	// sum is of what has been read, from the start of the file, to send or compare it.
	sum *xxh3.Hasher
	// mayBeRenamed says that this attempt or an earlier one may have asked for the rename.
	mayBeRenamed bool
	// isMarked says that billing can tell which of the file's records are in doubt.
	isMarked bool
}

func (p *Pusher) openUpload(t *target, f spool.File, direct bool) (*upload, error) {
	content, f, err := p.spool.Content(f)
	if err != nil {
		return nil, local(err)
	}
	if f.InDoubt {
		return newUpload(content, f, t.Dir, manifest.DoubtFolder, direct)
	}
	return newUpload(content, f, t.Dir, "", direct)
}

// newUpload takes over content.
//
// The temporary name is a stored format: after a restart or an upgrade, a bound
// file must be looked for under the same one. It matches no pattern for CCR
// files, and differs between two nodes' files of one name.
func newUpload(content *os.File, f spool.File, dir, subfolder string, direct bool) (*upload, error) {
	u := &upload{content: content, file: f, final: path.Join(dir, subfolder, f.Name), direct: direct, sum: xxh3.New(), isMarked: f.InDoubt}
	if subfolder != "" {
		u.subfolder = path.Dir(u.final)
	}
	if u.temporary = u.final; direct {
		return u, nil
	}
	hash := sha256.New()
	hash.Write([]byte(f.Name))
	if _, err := io.Copy(hash, u.reader(0, min(f.Size, nameSample), func() {})); err != nil {
		content.Close()
		return nil, err
	}
	u.temporary = path.Join(dir, subfolder, fmt.Sprintf(".gyfallback-%x.part", hash.Sum(nil)[:16]))
	return u, nil
}

func (u *upload) close() { u.content.Close() }

// harmless returns how much of the file may be sent before it is bound. Under its
// own name that is the header. Under a temporary one, which billing leaves alone
// or takes only as a whole file, it is all but the last byte.
func (u *upload) harmless() int64 {
	if u.direct {
		return min(u.file.Size, headerLen)
	}
	return max(0, u.file.Size-1)
}

// hasChanged reports whether the file may have been written to since it was opened.
func (u *upload) hasChanged() bool {
	info, err := u.content.Stat()
	return err != nil || info.Size() != u.file.Size || !info.ModTime().Equal(u.file.Modified)
}

// differsFromWhatWasRead tells a change of the bytes from one of the time alone,
// which rsync makes after it has closed a file.
func (u *upload) differsFromWhatWasRead() bool {
	if !u.hasChanged() {
		return false
	}
	now := xxh3.New()
	_, err := io.Copy(now, io.NewSectionReader(u.content, 0, math.MaxInt64))
	return err != nil || now.Sum64() != u.sum.Sum64()
}

// reader reads a stretch of the file, and calls progress at each step.
func (u *upload) reader(from, to int64, progress func()) io.Reader {
	if from == 0 {
		u.sum.Reset()
	}
	return &source{upload: u, offset: from, end: to, progress: progress}
}

type source struct {
	*upload
	offset, end int64
	progress    func()
}

func (s *source) Read(p []byte) (int, error) {
	s.progress()
	if s.offset == s.end {
		return 0, io.EOF
	}
	n, err := s.content.ReadAt(p[:min(int64(len(p)), s.end-s.offset)], s.offset)
	s.offset += int64(n)
	_, _ = s.sum.Write(p[:n]) // a hash never fails
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%s was cut short", s.content.Name())
	}
	return n, local(err)
}
