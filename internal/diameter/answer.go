package diameter

// Identity names a Diameter node.
type Identity struct {
	Host  string
	Realm string
}

func (id Identity) sign(b *Builder) {
	b.String(AVPOriginHost, id.Host)
	b.String(AVPOriginRealm, id.Realm)
}

// Answer starts this node's answer to req at the end of dst, as RFC 6733
// section 6.2 lays it out: the request's ids and P flag, its Session-Id first,
// its Proxy-Info in order, and the E flag on a protocol error. An answer to a
// CCR also has the AVPs that RFC 8506 requires in a CCA.
func (id Identity) Answer(dst []byte, req Message, result uint32) Builder {
	flags := req.Flags() & FlagProxiable
	if result/1000 == 3 {
		flags |= FlagError
	}
	b := Build(dst, Header{
		Flags:       flags,
		Command:     req.Command(),
		Application: req.Application(),
		HopByHop:    req.HopByHop(),
		EndToEnd:    req.EndToEnd(),
	})

	var session []byte
	var proxies AVPs // empty unless there are any
	// A CCR without a readable type is answered only as a termination.
	kind, number := uint32(RequestTermination), uint32(0)
	rest := req.AVPs()
	for key, data := range rest.All() {
		switch {
		case key == AVPSessionID && session == nil:
			session = data
		case key == AVPProxyInfo:
			proxies = req.AVPs()
		case key == AVPRequestType && len(data) == 4:
			kind, _ = data.Uint32()
		case key == AVPRequestNumber && len(data) == 4:
			number, _ = data.Uint32()
		}
	}

	if session != nil {
		b.Bytes(AVPSessionID, session)
	}
	b.Uint32(AVPResultCode, result)
	id.sign(&b)
	if req.Command() == CmdCreditControl && req.Application() == AppCreditControl {
		// An error answer's grammar (RFC 6733 section 7.2) does not name these, and
		// Erlang's stack takes an AVP with the M flag there for a decoding error.
		b.Optional = flags&FlagError != 0
		b.Uint32(AVPAuthApplicationID, AppCreditControl)
		b.Uint32(AVPRequestType, kind)
		b.Uint32(AVPRequestNumber, number)
		b.Optional = false
	}
	var a AVP
	for proxies.Next(&a) {
		if isProxyInfo(a) {
			b.Copy(a)
		}
	}
	return b
}

// AppendAnswerAgain appends a copy of an answer, for a repeat of the request that got it. The
// repeat may have come by other agents, so its ids and Proxy-Info replace the answer's own
// (RFC 6733 sections 3 and 6.2).
func AppendAnswerAgain(dst []byte, answer, repeat Message) []byte {
	b := Build(dst, Header{
		Flags:       answer.Flags(),
		Command:     answer.Command(),
		Application: answer.Application(),
		HopByHop:    repeat.HopByHop(),
		EndToEnd:    repeat.EndToEnd(),
	})
	var a AVP
	rest := answer.AVPs()
	for rest.Next(&a) {
		if !isProxyInfo(a) {
			b.Copy(a)
		}
	}
	for asked := repeat.AVPs(); asked.Next(&a); {
		if isProxyInfo(a) {
			b.Copy(a)
		}
	}
	b.Raw(rest) // what cannot be read is for the gateway to judge
	return b.Finish()
}

func isProxyInfo(a AVP) bool { return a.Code == AVPProxyInfo && a.Vendor == 0 }

// AppendAnswer appends the answer that Answer starts, with nothing added.
func (id Identity) AppendAnswer(dst []byte, req Message, result uint32) []byte {
	b := id.Answer(dst, req, result)
	return b.Finish()
}
