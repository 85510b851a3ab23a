package gy

// The held sessions are found by a table of their own, which takes a quarter of
// the memory of a map.

const fewestBuckets = 256

func (h *heldIndex) bucketOf(hash uint64) *sessionRef {
	return &h.buckets[hash>>1&uint64(len(h.buckets)-1)] // the lowest bit is always set
}

// refOf returns 0 for a session that has nothing held.
func (h *heldIndex) refOf(hash uint64) sessionRef {
	if h.sessions.len() == 0 {
		return 0
	}
	ref := *h.bucketOf(hash)
	for ref != 0 && h.sessions.at(ref).hash != hash {
		ref = h.sessions.at(ref).collision
	}
	return ref
}

func (h *heldIndex) addSession(s heldSession) sessionRef {
	if h.sessions.len() >= len(h.buckets) {
		old := h.buckets
		h.buckets = make([]sessionRef, max(fewestBuckets, 4*len(old)))
		for _, ref := range old {
			for ref != 0 {
				next := h.sessions.at(ref).collision
				h.putInBucket(ref)
				ref = next
			}
		}
	}
	ref := h.sessions.add(s)
	h.putInBucket(ref)
	return ref
}

func (h *heldIndex) putInBucket(ref sessionRef) {
	s := h.sessions.at(ref)
	bucket := h.bucketOf(s.hash)
	s.collision = *bucket
	*bucket = ref
}

func (h *heldIndex) removeSession(ref sessionRef) {
	s := h.sessions.at(ref)
	link := h.bucketOf(s.hash)
	for *link != ref {
		link = &h.sessions.at(*link).collision
	}
	*link = s.collision
	h.sessions.remove(ref)
	if h.sessions.len() == 0 && len(h.buckets) > fewestBuckets {
		h.buckets = nil
	}
}
