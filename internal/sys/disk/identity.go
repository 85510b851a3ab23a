package disk

import (
	"os"
	"syscall"
)

// Identity tells a file from every copy of it. It outlasts a rename, a change of owner
// or mode, and a mount on another host, and so has neither device nor change time.
type Identity struct {
	Inode uint64
	// Inode numbers are used again, so one of these goes with it. Born is the file's
	// birth time in Unix nanoseconds. Where that is not kept, Handle is a hash of what
	// NFS would call the file. Each is 0 if it is not known.
	Born, Handle uint64
}

// Matches compares what both know, since another kernel may tell more or less.
func (a Identity) Matches(b Identity) bool {
	agree := func(x, y uint64) bool { return x == y || x == 0 || y == 0 }
	return a.Inode == b.Inode && agree(a.Born, b.Born) && agree(a.Handle, b.Handle)
}

// IdentityOf returns that of the file at path.
func IdentityOf(path string) (Identity, error) {
	info, err := os.Stat(path)
	if err != nil {
		return Identity{}, err
	}
	id := Identity{Born: birthTime(path)}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		id.Inode = stat.Ino
	}
	if id.Born == 0 {
		id.Handle = handleHash(path)
	}
	return id, nil
}
