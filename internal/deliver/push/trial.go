package push

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"path"
	"time"
)

// The methods, by their names in the configuration.
const (
	Rename = "rename"
	Direct = "direct"
)

const trialText = "gyfallback try-push wrote this. It holds no record, and may be deleted.\n"

// Trial is what one server allows.
type Trial struct {
	URL   string      `json:"url"`
	Steps []TrialStep `json:"steps"`
	// Methods are those that work there, the better first.
	Methods []string `json:"methods"`
	// Left are the trial's files that it could not remove.
	Left []string `json:"left"`
}

// TrialStep is one thing that was tried. Error is empty if it worked.
type TrialStep struct {
	Step  string `json:"step"`
	Error string `json:"error,omitempty"`
}

// trier is a Trial under way.
type trier struct {
	Trial
	*remote
	dir string
}

// Try logs in to a server and makes each request that push needs, with a line of
// text under names that no CCR file has. subfolders are those that the settings need.
func Try(ctx context.Context, server Server, settings Settings, subfolders []string) Trial {
	t := &trier{Trial: Trial{URL: server.URL, Methods: []string{}, Left: []string{}}, dir: server.Dir}
	var err error
	t.remote, err = dial(ctx, server, settings, time.Minute)
	if !t.note("log in", err) {
		return t.Trial
	}
	defer t.close()
	hidden, plain := ".gyfallback-trial-"+rand.Text()[:8]+".part", "gyfallback-trial-"+rand.Text()[:8]+".txt"

	canLook := t.step("look at the folder", func() error { return t.checkFolder(t.dir) })
	canLook = t.step("see that a name is free", func() error { return t.seeFree(path.Join(t.dir, hidden)) }) && canLook
	canUpload := t.step("upload under a temporary name", func() error { return t.upload("", hidden) })
	canRename := canUpload && t.tryRenaming(hidden)
	if !canUpload {
		canUpload = t.step("upload under a plain name", func() error { return t.upload("", plain) })
	}
	for _, folder := range subfolders {
		name := plain
		if canRename {
			name = hidden
		}
		canUpload = canUpload && t.step("upload to "+folder+"/", func() error { return t.upload(folder, name) })
	}
	if len(t.Left) > 0 {
		t.step("remove", t.cleanUp)
	}

	if canUpload && canLook && canRename {
		t.Methods = append(t.Methods, Rename)
	}
	if canUpload {
		t.Methods = append(t.Methods, Direct)
	}
	return t.Trial
}

func (t *trier) step(name string, try func() error) bool { return t.note(name, t.watched(try)) }

func (t *trier) note(name string, err error) bool {
	step := TrialStep{Step: name}
	// The remedy that an error ends in is the trial's to give.
	if hinted, ok := errors.AsType[needsDirect](err); ok {
		err = hinted.error
	}
	if err != nil {
		step.Error = err.Error()
	}
	t.Steps = append(t.Steps, step)
	return err == nil
}

func (t *trier) seeFree(name string) error {
	if _, err := t.look(name); !errors.Is(err, fs.ErrNotExist) {
		return cmp.Or(err, errors.New("the server shows a file that is not there"))
	}
	return nil
}

func (t *trier) upload(folder, name string) error {
	name, subfolder := path.Join(t.dir, folder, name), ""
	if folder != "" {
		subfolder = path.Dir(name)
	}
	file, err := t.create(name, subfolder)
	if err != nil {
		return err
	}
	t.Left = append(t.Left, name)
	_, err = io.WriteString(file, trialText)
	return cmp.Or(failed("write", name, err), failed("close", name, file.Close()))
}

// tryRenaming takes the one file that has been uploaded.
func (t *trier) tryRenaming(name string) bool {
	from := path.Join(t.dir, name)
	to := from + ".renamed.part"
	stays := t.step("find it again after a second", func() error {
		time.Sleep(time.Second) // for a server that takes each file as it is closed
		_, err := t.look(from)
		return err
	})
	if stays {
		t.step("read it back", func() error { return t.readBack(from) })
	}
	return t.step("rename it", func() error {
		err := t.client.Rename(from, to)
		if err == nil {
			t.Left[0] = to
		} else if errors.Is(err, fs.ErrNotExist) {
			t.Left = append(t.Left, to) // it may have happened all the same
		}
		return failed("rename", from, err)
	}) && stays
}

func (t *trier) readBack(name string) error {
	file, err := t.client.Open(name)
	if err != nil {
		return failed("open", name, err)
	}
	defer file.Close()
	text := make([]byte, len(trialText))
	if _, err := io.ReadFull(file, text); err != nil || string(text) != trialText {
		return failed("read", name, cmp.Or(err, errors.New("it has other bytes")))
	}
	return nil
}

func (t *trier) cleanUp() (first error) {
	left := []string{}
	for _, name := range t.Left {
		t.progress()
		if err := t.client.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			left, first = append(left, name), cmp.Or(first, err)
		}
	}
	t.Left = left
	return first
}
