package sftpserve_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/sftpserve"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A server for one user, and billing's side of collecting a file from it.
func Example() {
	dir := must(os.MkdirTemp("", "sftpserve"))
	defer os.RemoveAll(dir)
	_, private, err := ed25519.GenerateKey(nil)
	key := must(ssh.NewSignerFromKey(must(private, err)))

	server := must(sftpserve.New(sftpserve.Options{
		Dir:        filepath.Join(dir, "gyccr"),
		HostKeyDir: filepath.Join(dir, "keys"),
		Users:      []sftpserve.User{{Name: "billing", Keys: []ssh.PublicKey{key.PublicKey()}, Delete: true}},
	}))

	// Only the first is complete: the second is shorter than its header says.
	for name, length := range map[string]uint32{"pgw_-_1.20161025_-_1445+0100": 53, "pgw_-_2.20161025_-_1450+0100": 900} {
		header := ccrfile.Header{FileLength: length}.Append(nil)
		if err := os.WriteFile(filepath.Join(dir, "gyccr", name), header, 0o640); err != nil {
			panic(err)
		}
	}

	ln := must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- server.Serve(ctx, ln) }()

	hostKey := server.HostKeys()[0]
	conn := must(ssh.Dial("tcp", ln.Addr().String(), &ssh.ClientConfig{
		User:              "billing",
		Auth:              []ssh.AuthMethod{ssh.PublicKeys(key)},
		HostKeyCallback:   ssh.FixedHostKey(hostKey),
		HostKeyAlgorithms: []string{hostKey.Type()},
	}))
	defer conn.Close()
	client := must(sftp.NewClient(conn))
	for _, file := range must(client.ReadDir(".")) {
		fmt.Println(file.Name(), client.Rename(file.Name(), "done/"+file.Name()))
	}
	fmt.Println("waiting:", server.Status().FilesWaiting)

	stop()
	fmt.Println(<-served)
	// Output:
	// pgw_-_1.20161025_-_1445+0100 <nil>
	// waiting: 0
	// <nil>
}
