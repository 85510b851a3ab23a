package exporter

import (
	"bytes"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestAdmission(t *testing.T) {
	s := testSession(1)
	s.Servers = []Server{
		{Address: netip.MustParseAddrPort("192.0.2.1:15001")},
		{Address: netip.MustParseAddrPort("192.0.2.2:0"), Sources: []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24"), netip.MustParsePrefix("2001:db8::/32")}},
	}
	for _, c := range []struct{ claim, source, want string }{
		{"192.0.2.1:15001", "192.0.2.1", ""},
		{"192.0.2.1:15002", "192.0.2.1", "ERROR, closed"},
		{"192.0.2.1:15001", "192.0.2.2", "ERROR, closed"},
		{"192.0.2.1:15001", "198.51.100.7", "ERROR, closed"},
		{"192.0.2.3:15001", "192.0.2.3", "ERROR, closed"},
		{"192.0.2.2:9", "192.0.2.2", ""},
		{"192.0.2.2:9", "198.51.100.7", ""},
		{"192.0.2.2:9", "2001:db8::7", ""},
		{"192.0.2.2:9", "203.0.113.7", "ERROR, closed"},
	} {
		t.Run(c.claim+" from "+c.source, func(t *testing.T) {
			p := newRig(t, s).dial(c.source)
			p.say(crane.Connect{Address: netip.MustParseAddrPort(c.claim)})
			p.hears(c.want)
		})
	}
}

func TestEntryWithAPortOutranksOneWithout(t *testing.T) {
	r := newRig(t, testSession(1, 0, 10))
	r.join(7)
	r.join(10)
	r.wantServers("7 ready, 10 ready*")
}

func TestConnectMustComeFirst(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	for _, msg := range []crane.Message{crane.Start{}, crane.GetSessions{}, crane.Unknown{Type: crane.IDConnect}} {
		p := r.dial("127.0.0.1")
		p.say(msg)
		p.hears("ERROR, closed")
	}
}

func TestSecondConnect(t *testing.T) {
	p := newRig(t, testSession(1, 10, 5)).join(10)
	p.say(crane.Connect{Address: loopback(10)})
	p.hears("")
	p.say(crane.Connect{Address: loopback(5)})
	p.hears("ERROR, closed")
}

func TestReconnectReplacesTheOldLink(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(1)
	old := r.join(10)
	impostor := r.dial("192.0.2.9")
	impostor.say(crane.Connect{Address: loopback(10)})
	old.hears("1S")
	r.join(10).hears("1SD")
	old.hears("ERROR, closed")
}

func TestHandshakeTime(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	silent, admitted := r.dial("127.0.0.1"), r.connect(10)
	r.wait(handshakeTime - tickEvery)
	silent.hears("")
	r.wait(tickEvery)
	silent.hears("ERROR, closed")
	admitted.hears("")
}

func TestConnectionLimit(t *testing.T) {
	r := newRigWith(t, Options{Sessions: []Session{testSession(1, 0)}, MaxConnections: 3})
	first, slow, stranger := r.join(1), r.dial("127.0.0.1"), r.dial("192.0.2.9")
	r.dial("192.0.2.9").hears("ERROR, closed")
	r.join(2)
	stranger.hears("ERROR, closed")
	slow.say(crane.Connect{Address: loopback(3)})
	slow.hears("")
	r.dial("127.0.0.1").hears("ERROR, closed")
	first.hears("")
}

func TestCollectorThatReadsNoAnswersIsClosed(t *testing.T) {
	p := newRig(t, testSession(1, 10)).connect(10)
	p.blocked = true
	for i := 0; !p.link.closed; i++ {
		if p.say(crane.GetTemplates{}); i > maxOutbox/crane.HeaderLen {
			t.Fatal("the outbox has no bound")
		}
	}
}

func TestGetSessionsListsOnlyThatServers(t *testing.T) {
	three := testSession(3, 0)
	three.Description = "fraud"
	p := newRigWith(t, Options{Sessions: []Session{testSession(1, 10), testSession(2, 5), three}, Vendor: "v"}).connect(10)
	p.session = 99
	p.say(crane.GetSessions{Request: 0x1234})
	want := crane.GetSessionsResponse{Request: 0x1234, Vendor: "v", Sessions: []crane.Session{{ID: 1, Name: "b"}, {ID: 3, Name: "d", Description: "fraud"}}}
	if got := p.take(); !reflect.DeepEqual(got, []crane.Message{want}) {
		t.Errorf("got %+v", got)
	}
}

func TestGetTemplatesBeforeStart(t *testing.T) {
	s := testSession(1, 10)
	p := newRig(t, s).connect(10)
	p.say(crane.GetTemplates{Request: 0x1235})
	if got := p.take(); !reflect.DeepEqual(got, []crane.Message{crane.GetTemplatesResponse{Request: 0x1235, Templates: s.Templates}}) {
		t.Errorf("got %+v", got)
	}
}

func TestStatusFollowsItsNegotiatedTemplate(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(7)
	p := r.offeredTo(10, "TMPL DATA 1")
	p.say(crane.TemplateDataAck{Config: 1, Changes: []crane.TemplateChange{{Template: 2, Keys: []crane.Key{{ID: 1, Disabled: true}}}}})
	p.take()
	p.say(crane.StatusRequest{})
	if got := p.take(); !reflect.DeepEqual(got, []crane.Message{crane.StatusResponse{Template: 2, Config: 2, Record: []byte{7}}}) {
		t.Errorf("got %+v", got)
	}
}

func TestBadMessagesDoNotEndTheLink(t *testing.T) {
	var log bytes.Buffer
	r := newRigWith(t, Options{Sessions: []Session{testSession(1, 10), testSession(2, 5)}, Log: zerolog.New(&log)})
	p := r.join(10)
	for _, p.session = range []uint8{2, 9} { // another server's, and nobody's
		p.say(crane.Start{})
		p.hears("ERROR")
	}
	p.session = 1
	for _, msg := range []crane.Message{crane.Unknown{Type: 0x77}, crane.Unknown{Type: crane.IDDataAck}, crane.Data{}} {
		p.say(msg)
		p.hears("ERROR")
	}
	p.say(crane.Error{Description: "disk\nfull"})
	r.add(1)
	p.hears("1S")
	if !strings.Contains(log.String(), `"description":"disk\nfull"`) {
		t.Errorf("the collector's error is not in the log:\n%s", &log)
	}
}

func TestSetServers(t *testing.T) {
	r, primary, backup := pair(t)
	primary.ack(3)
	if r.SetServers(map[uint8][]Server{9: nil}) == nil || r.SetServers(map[uint8][]Server{1: servers(5, 5)}) == nil {
		t.Fatal("bad servers were taken")
	}
	r.wantServers("10 ready*, 5 ready")
	for _, step := range []struct {
		servers []Server
		want    string
	}{
		{[]Server{{Address: loopback(10), Priority: 1}, {Address: loopback(5), Priority: 2}}, "10 ready, 5 ready*"},
		{servers(10, 20), "10 ready*, 20 down"},
	} {
		if err := r.SetServers(map[uint8][]Server{1: step.servers}); err != nil {
			t.Fatal(err)
		}
		r.wantServers(step.want)
	}
	r.settle()
	primary.hears("")
	backup.hears("ERROR, closed")
}

func TestOptionsAreChecked(t *testing.T) {
	for want, spoil := range map[string]func(*Session){
		"needs a name":       func(s *Session) { s.Name = "" },
		"same id or name":    func(s *Session) { s.Name = "b" },
		"needs a source":     func(s *Session) { s.Source = nil },
		"a data template":    func(s *Session) { s.Templates = s.Templates[1:] },
		"two templates":      func(s *Session) { s.Templates[1].ID = 1 },
		"StatusRecord":       func(s *Session) { s.StatusRecord = nil },
		"key 2 needs a name": func(s *Session) { s.Templates[0].Keys[1].Name = "" },
		"key 2: another key": func(s *Session) { s.Templates[0].Keys[1].Name = "id" },
		"cannot carry type":  func(s *Session) { s.Templates[0].Keys[1].Type = 0x7777 },
		"only an IPv4":       func(s *Session) { s.Servers[0].Address = netip.MustParseAddrPort("[::1]:5") },
		"cannot carry BLOB":  func(s *Session) { s.Dialect, s.Templates[0].Keys[1].Type = crane.XACCT, crane.Blob },
		"one session only":   func(s *Session) { s.Dialect, s.Servers = crane.XACCT, servers(0) },
	} {
		s := testSession(2, 5)
		spoil(&s)
		if _, err := New(Options{Sessions: []Session{testSession(1, 10), s}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestXACCTDialect(t *testing.T) {
	s := testSession(1, 15001)
	s.Dialect = crane.XACCT
	r := newRigWith(t, Options{Sessions: []Session{s}, Window: 2})
	p := r.dial("127.0.0.1")
	p.dialect = crane.XACCT
	p.sayBytes(testrig.Hex(t, "01 05 00 00 00000010 7f000001 3a99 0000"))
	p.sayBytes(testrig.Hex(t, "01 30 00 ff 00000008"))
	p.sayBytes(testrig.Hex(t, "01 01 00 01 00000008"))
	p.sayBytes(testrig.Hex(t, "01 30 00 01 00000008"))
	// The header is swapped, STATUS REQ gets nothing, and there is no status template.
	want := testrig.Hex(t, `
		01 02 00 01 0000000c 3b9aca00
		01 10 00 01 0000003c 01 01 0001
		0001 0003 0000 0000 00000030  00000001 0008 0000 00000000  00000002 0004 0000 00000000  00000003 400c 0000 00000000`)
	if got := p.inbox.Next(p.inbox.Len()); !bytes.Equal(got, want) {
		t.Fatalf("got\n%x, want\n%x", got, want)
	}

	// The templates never change, and no acknowledgement is waited for.
	p.propose(1, -3)
	p.accept(1)
	r.add(5)
	p.hears("FINAL TMPL DATA 1, 1S, 2, 3, 4, 5")
}

func TestXACCTIgnoresKeysDisabledUnderAnotherDialect(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.offeredTo(10, "TMPL DATA 1").propose(1, -3)
	r.opt.Sessions[0].Dialect = crane.XACCT
	r.restart()
	p := r.connect(10)
	p.dialect = crane.XACCT
	p.say(crane.Start{})
	p.hears("START ACK, TMPL DATA 3")
}

func TestWrongDialectIsNamedAndFloodsNoLog(t *testing.T) {
	for configured, spoken := range map[crane.Dialect]crane.Dialect{crane.RFC3423: crane.XACCT, crane.XACCT: crane.RFC3423} {
		var log bytes.Buffer
		s := testSession(1, 10)
		s.Dialect = configured
		r := newRigWith(t, Options{Sessions: []Session{s}, Log: zerolog.New(&log)})
		for range 500 {
			p := r.connect(10)
			p.sayBytes(spoken.Append(nil, 1, crane.Start{}))
			p.dialect = configured
			p.hears("ERROR")
			p.hangUp()
		}
		if strings.Count(log.String(), "set `dialect: "+spoken.String()+"`") != 1 || strings.Count(log.String(), "\n") != 21 {
			t.Errorf("the log is:\n%.4000s", &log)
		}
	}
}

// FuzzSession plays arbitrary messages from two collectors. Whatever they say,
// the cursor never passes what was sent, and a sound collector is served afterwards.
func FuzzSession(f *testing.F) {
	f.Add([]byte{0x01, 0, 0x13, 4, 1, 0, 0, 0, 0x21, 8, 0, 0, 0, 1, 1, 0, 0, 0, 0x98, 0, 0x03, 0, 0x7f, 0})
	f.Fuzz(func(t *testing.T, script []byte) {
		r := newRig(t, testSession(1, 10, 5))
		peers := []*peer{r.connect(10), r.connect(5)}
		for script = script[:min(len(script), 512)]; len(script) >= 2; {
			id, n := script[0], min(int(script[1]), len(script)-2)
			if r.add(1); id&0x7f == 0x7f {
				r.wait(2 * grace)
			}
			peers[id>>7].say(crane.Unknown{Type: crane.MessageID(id & 0x7f), Body: script[2 : 2+n]})
			if s := r.core.sessions[0]; s.cursor > s.maybeSent || s.acknowledged != s.cursor {
				t.Fatalf("progress is %+v", s.progress)
			}
			script = script[2+n:]
		}
		peers[0].hangUp()
		peers[1].hangUp()
		p := r.connect(10)
		p.say(crane.Start{})
		p.propose(r.core.sessions[0].set.config, 1)
		p.accept(r.core.sessions[0].set.config)
		r.add(1)
		p.ack(uint32(r.source.last))
		r.wantCursor(r.source.last)
	})
}
