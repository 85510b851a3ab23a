package bounded

import "testing"

func TestKeysAreForgottenLeastRecentFirst(t *testing.T) {
	m := Map[uint64]{Limit: 10}
	for key := uint64(1); key < 100; key++ {
		m.Put(key, key)
		if _, ok := m.Get(0); key > 1 && !ok || m.Len() > m.Limit {
			t.Fatalf("after %d keys: %d are held, the busy one %v", key, m.Len(), ok)
		}
		m.Put(0, 0)
	}
}

func TestAnOlderValueDoesNotShowThrough(t *testing.T) {
	m := Map[string]{Limit: 2}
	m.Put(1, "old")
	m.Put(2, "other")
	m.Limit = 4
	m.Put(1, "new")
	m.DeleteFunc(func(v string) bool { return v == "new" })
	if v, ok := m.Get(1); ok || m.Delete(1) || !m.Delete(2) {
		t.Errorf("key 1 has %q, and %d keys are left", v, m.Len())
	}
}
