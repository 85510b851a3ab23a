package interim

import "iter"

// shards is the number of parts that a sweep or a ranking takes one by one.
const shards = 256

// table maps subscribers to their saved accounts. Subscriber 0 has none.
//
// It is not a Go map, because that gives the garbage collector a pointer to follow for
// each account. In the benchmark's group "million" a map took 115 MiB in place of 78,
// and near the memory limit catch-up then cost 39 µs of CPU a request in place of 22.
type table struct {
	shards [shards]shard
	count  int
}

func (t *table) shardOf(subscriber uint64) *shard { return &t.shards[uint8(subscriber>>32)] }

// get returns nil if there is no account. The bytes are valid until the next put.
func (t *table) get(subscriber uint64) []byte {
	if t.count == 0 {
		return nil
	}
	if found := t.shardOf(subscriber).find(subscriber); found != nil {
		return found[slotHeaderLen:]
	}
	return nil
}

// put keeps a copy of an account. An empty one is removed.
func (t *table) put(subscriber uint64, account []byte) {
	s := t.shardOf(subscriber)
	old := s.find(subscriber)
	if len(old) == slotHeaderLen+len(account) {
		copy(old[slotHeaderLen:], account)
		return
	}
	if old != nil {
		s.remove(old)
		t.count--
	}
	if len(account) > 0 && subscriber != 0 {
		s.add(subscriber, account)
		t.count++
	}
}

// all yields the accounts of a shard. The table must not change meanwhile.
func (t *table) all(shard int) iter.Seq2[uint64, []byte] { return t.shards[shard].all }
