package e2e

import (
	"fmt"
	"io"
	"path/filepath"
	"testing"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
)

func TestWhatAnAuditorAndBillingDoIsCountedRightThroughAKill(t *testing.T) {
	t.Parallel()
	o := options(t, `
files: {max_records: 1}
sftp: {users: [{name: billing, authorized_keys: key.pub, delete: true}, {name: audit, authorized_keys: key.pub}]}`)
	key, err := sshkey.Client(filepath.Join(o.Dir, "key"))
	must(t, err)
	d := start(t, o)
	hostKeys, err := sshkey.Host(filepath.Join(o.DataDir(), "keys"))
	must(t, err)
	login := func(user string) *sftp.Client {
		link, err := ssh.Dial("tcp", d.Listen.SFTP, &ssh.ClientConfig{
			User: user, Auth: []ssh.AuthMethod{ssh.PublicKeys(key)},
			HostKeyAlgorithms: []string{ssh.KeyAlgoED25519}, HostKeyCallback: ssh.FixedHostKey(hostKeys[0].PublicKey()),
		})
		must(t, err)
		t.Cleanup(func() { link.Close() })
		client, err := sftp.NewClient(link)
		must(t, err)
		return client
	}
	download := func(by *sftp.Client, name string) {
		file, err := by.Open(name)
		must(t, err)
		defer file.Close()
		_, err = io.Copy(io.Discard, file)
		must(t, err)
	}
	must(t, d.load(1, 12))
	d.until("the files", func(s status.Status) bool { return s.Files.Waiting == 12 })
	billing, audit := login("billing"), login("audit")
	files, err := billing.ReadDir("/")
	must(t, err)

	download(audit, files[0].Name())
	must(t, billing.Remove(files[0].Name()))
	d.awaitAlarm(status.AlarmFilesRemovedUnread, true)

	must(t, billing.Mkdir(".work"))
	must(t, billing.Mkdir(".done"))
	for _, f := range files[1:11] {
		must(t, billing.Rename(f.Name(), ".work/"+f.Name()))
		download(billing, ".work/"+f.Name())
		must(t, billing.Rename(".work/"+f.Name(), ".done/"+f.Name()))
	}
	if got := d.status().SFTP.Renames; got != 10 {
		t.Errorf("%d files count as marked", got)
	}

	download(billing, files[11].Name())
	must(t, billing.Rename(files[11].Name(), "done/"+files[11].Name()))
	d.Kill()
	start(t, o).until("11 collected files and 1 removed unread", func(s status.Status) bool {
		return fmt.Sprint(s.Ledger.FilesCollected, s.Ledger.FilesRemovedUnread, s.Ledger.FilesUnknown) == "11 1 0"
	})
}
