package replay

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// The state file is a bbolt database, so that it needs no memory however many
// records it knows. It has three buckets; all numbers are big-endian.
//
//	meta      "version": 1 byte; "created": 8 bytes of Unix time; its sequence counts the runs
//	records   key (16 bytes): outcome (1), the run that saved it (8), place (8), refusals (1)
//	requests  place (8): outcome (1), the request; only for those that are in a leftover file
//
// Version 1 has another key. Versions 1 and 2 have no refusals, and their values stay as
// they are until they are saved again. Version 2 adds the outcome doubted, and version 3 the later ones.
const (
	stateVersion = 3

	placeAt, refusalsAt, recordLen = 9, 17, 18 // of a value in records

	metaBucket, recordsBucket, requestsBucket = "meta", "records", "requests"
)

// key identifies a request, in whatever file it is found and by whatever route it came.
type key [16]byte

func keyOf(m diameter.Message) key { return ccr.Summarize(m).Key }

// request is what the state saves.
type request struct {
	key     key
	message diameter.Message // as stored
	standing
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
	if s.run, err = meta.NextSequence(); err != nil {
		return err
	}
	if version := meta.Get([]byte("version")); version != nil && version[0] == 1 {
		err = s.migrate(tx)
	}
	return errors.Join(err, meta.Put([]byte("version"), []byte{stateVersion}), meta.Put([]byte("created"), created))
}

func (s *state) close() error {
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}

// keyFor returns the key of the saved request that this one repeats, or else a new
// one. A resend gets its bare key, so that its original is known whenever it turns up.
func (s *state) keyFor(request *ccr.Summary) (k key, err error) {
	k = request.Key
	if request.AnyRun {
		k = request.BareKey
	}
	if s.db == nil {
		return k, nil
	}
	err = s.db.View(func(tx *bbolt.Tx) error {
		records := tx.Bucket([]byte(recordsBucket))
		if records == nil {
			return nil
		}
		stem, cursor := request.Key[:ccr.StemLen], records.Cursor()
		for saved, _ := cursor.Seek(stem); len(saved) == len(k) && bytes.HasPrefix(saved, stem); saved, _ = cursor.Next() {
			if request.Repeats(key(saved)) {
				k = key(saved)
			}
			if key(saved) == request.Key {
				break
			}
		}
		return nil
	})
	return k, err
}

// lookup returns the outcome under a request's key, and its standing, which joins that with any under its key of version 1.
func (s *state) lookup(k key, m diameter.Message) (saved outcome, known standing, err error) {
	if s.db == nil {
		return unsent, standing{}, nil
	}
	err = s.db.View(func(tx *bbolt.Tx) error {
		known, _ = find(tx, k)
		older, _ := find(tx, keyOfVersion1(m))
		saved, known.outcome = known.outcome, known.outcome.or(older.outcome)
		return nil
	})
	return saved, known, err
}

// find returns a nil place for a key that is not there.
func find(tx *bbolt.Tx, k key) (known standing, place []byte) {
	records := tx.Bucket([]byte(recordsBucket))
	if records == nil {
		return standing{}, nil
	}
	value := records.Get(k[:])
	switch {
	case value == nil:
		return standing{}, nil
	case len(value) < refusalsAt || len(value) > recordLen || outcome(value[0]) >= outcomes: // damaged, so it may have been anything
		return standing{outcome: unanswered}, nil
	}
	known = standing{outcome: outcome(value[0]), refusals: refusalsBeforeVersion3(outcome(value[0]))}
	if len(value) == recordLen {
		known.refusals = value[refusalsAt]
	}
	return known, bytes.Clone(value[placeAt:refusalsAt])
}

// save makes the outcomes durable.
func (s *state) save(batch []request) error {
	if len(batch) == 0 {
		return nil
	}
	return s.db.Update(func(tx *bbolt.Tx) error {
		for _, r := range batch {
			if err := s.put(tx, r); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *state) put(tx *bbolt.Tx, r request) (err error) {
	records, requests := tx.Bucket([]byte(recordsBucket)), tx.Bucket([]byte(requestsBucket))
	_, place := find(tx, r.key)
	if place == nil {
		next, err := requests.NextSequence()
		if err != nil {
			return err
		}
		place = binary.BigEndian.AppendUint64(nil, next)
	}
	if r.outcome.file() == "" {
		err = requests.Delete(place)
	} else {
		err = requests.Put(place, append([]byte{byte(r.outcome)}, r.message...))
	}
	value := append(binary.BigEndian.AppendUint64([]byte{byte(r.outcome)}, s.run), place...)
	return errors.Join(err, records.Put(r.key[:], append(value, r.refusals)))
}

// each calls f with the requests that belong in the leftover file of an outcome, in the order of first saving.
func (s *state) each(o outcome, f func(diameter.Message) error) error {
	return s.db.View(func(tx *bbolt.Tx) error {
		return tx.Bucket([]byte(requestsBucket)).ForEach(func(_, v []byte) error {
			if its := outcome(v[0]); its >= outcomes || its.file() != o.file() {
				return nil
			}
			return f(v[1:])
		})
	})
}
