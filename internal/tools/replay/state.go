package replay

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// The state file is a bbolt database, so that it needs no memory however many
// records it knows. Version 1 has three buckets; all numbers are big-endian.
//
//	meta      "version": 1 byte; "created": 8 bytes of Unix time; its sequence counts the runs
//	records   key (16 bytes): outcome (1), run (8), place (8)
//	requests  place (8): outcome (1), the request; only for those that are not accepted
const (
	stateVersion = 1

	metaBucket, recordsBucket, requestsBucket = "meta", "records", "requests"
)

// outcome is what became of a record.
type outcome uint8

const (
	unsent outcome = iota
	// unanswered is saved before a request is sent, so it is also what a crash leaves.
	unanswered
	refused
	accepted
)

// key identifies a record by its contents, in whatever file it is found.
type key [16]byte

func keyOf(m diameter.Message) key {
	sum := sha256.Sum256(m.AVPs())
	return key(sum[:])
}

// mark is what the state knows of a record.
type mark struct {
	outcome    outcome
	run, place uint64
}

type state struct {
	db      *bbolt.DB // nil in a dry run with no file yet
	run     uint64
	created time.Time
}

func openState(path string, readOnly bool) (*state, error) {
	if _, err := os.Stat(path); readOnly && errors.Is(err, os.ErrNotExist) {
		return &state{}, nil
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Millisecond, ReadOnly: readOnly})
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = disk.ErrLocked
	}
	if err != nil {
		return nil, fmt.Errorf("the state file %s: %w", path, err)
	}
	s := &state{db: db}
	if err = db.View(s.checkVersion); err == nil && !readOnly {
		err = errors.Join(db.Update(s.beginRun), disk.FS{}.SyncDir(filepath.Dir(path)))
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

func (s *state) checkVersion(tx *bbolt.Tx) error {
	if first, _ := tx.Cursor().First(); first == nil {
		return nil
	}
	var version []byte
	if meta := tx.Bucket([]byte(metaBucket)); meta != nil {
		version = meta.Get([]byte("version"))
	}
	if len(version) != 1 {
		return fmt.Errorf("%s is not the state file of a replay", s.db.Path())
	}
	if version[0] > stateVersion {
		return &disk.VersionError{Path: s.db.Path(), Found: int(version[0]), Know: stateVersion}
	}
	return nil
}

func (s *state) beginRun(tx *bbolt.Tx) (err error) {
	for _, name := range []string{metaBucket, recordsBucket, requestsBucket} {
		if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
			return err
		}
	}
	meta := tx.Bucket([]byte(metaBucket))
	created := meta.Get([]byte("created"))
	if created == nil {
		created = binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()))
	}
	s.created = time.Unix(int64(binary.BigEndian.Uint64(created)), 0).UTC()
	s.run, err = meta.NextSequence()
	return errors.Join(err, meta.Put([]byte("version"), []byte{stateVersion}), meta.Put([]byte("created"), created))
}

func (s *state) close() error {
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}

func (s *state) lookup(k key) (m mark, err error) {
	if s.db == nil {
		return m, nil
	}
	err = s.db.View(func(tx *bbolt.Tx) error {
		if records := tx.Bucket([]byte(recordsBucket)); records != nil {
			if v := records.Get(k[:]); v != nil {
				m = mark{outcome(v[0]), binary.BigEndian.Uint64(v[1:]), binary.BigEndian.Uint64(v[9:])}
			}
		}
		return nil
	})
	return m, err
}

// save makes each request's present outcome durable.
func (s *state) save(batch []*request) error {
	return s.db.Update(func(tx *bbolt.Tx) (err error) {
		records, requests := tx.Bucket([]byte(recordsBucket)), tx.Bucket([]byte(requestsBucket))
		for _, r := range batch {
			if r.place == 0 {
				if r.place, err = requests.NextSequence(); err != nil {
					return err
				}
			}
			place := binary.BigEndian.AppendUint64(nil, r.place)
			value := append(binary.BigEndian.AppendUint64([]byte{byte(r.outcome)}, s.run), place...)
			if r.outcome == accepted || r.outcome == unsent {
				err = requests.Delete(place)
			} else {
				err = requests.Put(place, append([]byte{byte(r.outcome)}, r.message...))
			}
			if err = errors.Join(err, records.Put(r.key[:], value)); err != nil {
				return err
			}
		}
		return nil
	})
}

// each calls f with the requests that have an outcome, in the order of first sending.
func (s *state) each(o outcome, f func(diameter.Message) error) error {
	return s.db.View(func(tx *bbolt.Tx) error {
		return tx.Bucket([]byte(requestsBucket)).ForEach(func(_, v []byte) error {
			if outcome(v[0]) != o {
				return nil
			}
			return f(v[1:])
		})
	})
}
