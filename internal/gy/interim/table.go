package interim

import (
	"encoding/binary"
	"iter"
	"slices"
)

// shards is the number of parts that a sweep takes one by one.
const shards = 256

// table maps subscribers to their saved accounts. A bucket is its accounts end to
// end, each after its subscriber (8 bytes) and its length (2). A million of them
// take half of what a map would, and give the garbage collector few pointers to follow.
type table struct {
	shards [shards]*[256][]byte
	count  int
}

const slotHeaderLen = 10

func shardOf(subscriber uint64) uint8  { return uint8(subscriber >> 32) }
func bucketOf(subscriber uint64) uint8 { return uint8(subscriber >> 40) }

// slotAt returns the subscriber of the slot that starts at an offset, and where it ends.
func slotAt(bucket []byte, start int) (subscriber uint64, end int) {
	length := int(binary.LittleEndian.Uint16(bucket[start+8:]))
	return binary.LittleEndian.Uint64(bucket[start:]), start + slotHeaderLen + length
}

// find returns an empty range at the bucket's end for a subscriber that is not there.
func find(bucket []byte, subscriber uint64) (start, end int) {
	for start < len(bucket) {
		found, end := slotAt(bucket, start)
		if found == subscriber {
			return start, end
		}
		start = end
	}
	return start, start
}

// get returns nil if there is no account. The bytes are valid until the next put.
func (t *table) get(subscriber uint64) []byte {
	shard := t.shards[shardOf(subscriber)]
	if shard == nil {
		return nil
	}
	bucket := shard[bucketOf(subscriber)]
	if start, end := find(bucket, subscriber); start < end {
		return bucket[start+slotHeaderLen : end]
	}
	return nil
}

// put keeps a copy of an account. An empty one is removed.
func (t *table) put(subscriber uint64, account []byte) {
	shard := &t.shards[shardOf(subscriber)]
	if *shard == nil {
		*shard = new([256][]byte)
	}
	bucket := &(*shard)[bucketOf(subscriber)]
	start, end := find(*bucket, subscriber)
	if end-start == slotHeaderLen+len(account) {
		copy((*bucket)[start+slotHeaderLen:], account)
		return
	}
	if start < end {
		*bucket = slices.Delete(*bucket, start, end)
		t.count--
	}
	if len(account) == 0 {
		if len(*bucket) == 0 {
			*bucket = nil
		}
		return
	}
	// append would double it, and leave a quarter of all this memory unused.
	if size := len(*bucket) + slotHeaderLen + len(account); size > cap(*bucket) {
		*bucket = append(slices.Grow([]byte(nil), size+size/8), *bucket...)
	}
	*bucket = binary.LittleEndian.AppendUint64(*bucket, subscriber)
	*bucket = binary.LittleEndian.AppendUint16(*bucket, uint16(len(account)))
	*bucket = append(*bucket, account...)
	t.count++
}

// subscribers yields those of a shard. The table must not change meanwhile.
func (t *table) subscribers(shard int) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		if t.shards[shard] == nil {
			return
		}
		for _, bucket := range t.shards[shard] {
			for start := 0; start < len(bucket); {
				subscriber, end := slotAt(bucket, start)
				if !yield(subscriber) {
					return
				}
				start = end
			}
		}
	}
}
