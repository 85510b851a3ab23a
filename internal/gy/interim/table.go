package interim

// shards is the number of parts that a sweep or a ranking takes one by one.
const shards = 256

// table maps subscribers to their accounts, as they are saved. Subscriber 0 has none.
//
// A million accounts take 115 MiB in Go's maps, and the whole process then peaks just
// under 500 MiB in the benchmark's group "million", within its limit of 512.
type table struct {
	// shards are nil while empty, since a map never gives its memory back.
	shards [shards]map[uint64]string
	count  int
}

func shardOf(subscriber uint64) uint8 { return uint8(subscriber >> 32) }

// get returns "" if there is no account.
func (t *table) get(subscriber uint64) string { return t.shards[shardOf(subscriber)][subscriber] }

// put keeps a copy of an account. An empty one is removed.
func (t *table) put(subscriber uint64, account []byte) {
	shard := &t.shards[shardOf(subscriber)]
	t.count -= len(*shard)
	if len(account) > 0 && subscriber != 0 {
		if *shard == nil {
			*shard = map[uint64]string{}
		}
		(*shard)[subscriber] = string(account)
	} else if delete(*shard, subscriber); len(*shard) == 0 {
		*shard = nil
	}
	t.count += len(*shard)
}
