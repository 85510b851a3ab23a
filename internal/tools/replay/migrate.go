package replay

import (
	"bytes"
	"crypto/sha256"
	"errors"

	"go.etcd.io/bbolt"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// keyOfVersion1 covers every AVP, so copies that came by different routes have different ones.
func keyOfVersion1(m diameter.Message) key {
	sum := sha256.Sum256(m.AVPs())
	return key(sum[:])
}

// refusalsBeforeVersion3 is the least that a request with an outcome must have met.
func refusalsBeforeVersion3(o outcome) uint8 {
	if o == refused {
		return 1
	}
	return 0
}

// migrate gives today's key to each request that version 1 kept. It did not keep
// the accepted ones, so those stay under their old keys, where lookup finds them.
func (s *state) migrate(tx *bbolt.Tx) error {
	records, requests := tx.Bucket([]byte(recordsBucket)), tx.Bucket([]byte(requestsBucket))
	var places [][]byte
	err := requests.ForEach(func(place, _ []byte) error {
		places = append(places, bytes.Clone(place))
		return nil
	})
	if err != nil {
		return err
	}
	for _, place := range places {
		value := bytes.Clone(requests.Get(place))
		message := diameter.Message(value[1:])
		oldKey, newKey := keyOfVersion1(message), keyOf(message)
		ofOtherCopy, _ := find(tx, newKey)
		moved := request{key: newKey, message: message, standing: standing{outcome: ofOtherCopy.outcome.or(outcome(value[0]))}}
		moved.refusals = refusalsBeforeVersion3(moved.outcome)
		if err := errors.Join(requests.Delete(place), records.Delete(oldKey[:]), s.put(tx, moved)); err != nil {
			return err
		}
	}
	return nil
}
