// Package bounded is a map that forgets its oldest entries, for what peers may never end.
package bounded

import "maps"

// Map holds at most Limit entries. When its newer half is full, it forgets those
// that nobody has put again since the last time. The zero value is empty.
type Map[V any] struct {
	Limit int
	// A key may be in both. The newer value counts.
	newer, older map[uint64]V
}

// Get returns the value of a key, and whether there is one.
func (m *Map[V]) Get(key uint64) (V, bool) {
	if v, ok := m.newer[key]; ok {
		return v, true
	}
	v, ok := m.older[key]
	return v, ok
}

// Put sets a key, and makes it one of the newer half.
func (m *Map[V]) Put(key uint64, v V) {
	if m.newer == nil || len(m.newer) >= max(1, m.Limit/2) {
		if _, there := m.newer[key]; !there {
			m.older, m.newer = m.newer, map[uint64]V{}
		}
	}
	m.newer[key] = v
}

// Delete removes a key, and reports whether it was there.
func (m *Map[V]) Delete(key uint64) bool {
	before := m.Len()
	if before == 0 {
		return false
	}
	delete(m.newer, key)
	delete(m.older, key)
	return m.Len() < before
}

// DeleteFunc removes the keys whose values match.
func (m *Map[V]) DeleteFunc(match func(V) bool) {
	for key, v := range m.newer {
		if match(v) {
			m.Delete(key) // an older value must not show through
		}
	}
	maps.DeleteFunc(m.older, func(_ uint64, v V) bool { return match(v) })
}

// Len returns the number of entries. A key that is in both halves counts twice.
func (m *Map[V]) Len() int { return len(m.newer) + len(m.older) }
