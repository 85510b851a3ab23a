package diameter

// Rewrite is what an agent changes in a request as it forwards it.
type Rewrite struct {
	HopByHop      uint32
	Retransmitted bool // set the T flag
	// DestinationHost and DestinationRealm, where not empty, replace the value
	// of that AVP in place. A request without the AVP stays without it.
	DestinationHost     string
	DestinationRealm    string
	DropDestinationHost bool
	// RouteRecord, where not empty, is appended as the last AVP.
	RouteRecord string
}

// Append appends m to dst with the changes made, and all other bytes as they are.
func (r *Rewrite) Append(dst []byte, m Message) []byte {
	b := Builder{buf: dst, start: len(dst)}
	copied := 0
	if r.DestinationHost != "" || r.DestinationRealm != "" || r.DropDestinationHost {
		var a AVP
		rest := m.AVPs()
		for at := HeaderLen; rest.Next(&a); at = len(m) - len(rest) {
			value, replace := r.replacement(a)
			if !replace {
				continue
			}
			b.buf = append(b.buf, m[copied:at]...)
			copied = len(m) - len(rest)
			if value != "" {
				b.text(b.open(a.Code, 0, a.Flags&^AVPFlagVendor), value)
			}
		}
	}
	b.buf = append(b.buf, m[copied:]...)
	if r.RouteRecord != "" {
		b.pad()
		b.String(AVPRouteRecord, r.RouteRecord)
	}
	out := b.Finish()[b.start:]
	out.SetHopByHop(r.HopByHop)
	if r.Retransmitted {
		out.SetFlags(out.Flags() | FlagRetransmitted)
	}
	return b.buf
}

// replacement returns a's new value, which is empty if a is to be left out.
func (r *Rewrite) replacement(a AVP) (value string, replace bool) {
	switch {
	case a.Vendor != 0:
		return "", false
	case a.Code == AVPDestinationHost && r.DropDestinationHost:
		return "", true
	case a.Code == AVPDestinationHost:
		return r.DestinationHost, r.DestinationHost != ""
	case a.Code == AVPDestinationRealm:
		return r.DestinationRealm, r.DestinationRealm != ""
	}
	return "", false
}
