package diameter

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const literalCER = `
	01 000038 80 000101 00000000 0000000A 0000000B
	00000108 40 00000B 706777 00
	00000128 40 00000A 6578 0000
	00000102 40 00000C 00000004`

// wire is the far end of a link, where a test reads and writes plain bytes.
type wire struct {
	t *testing.T
	net.Conn
	in reader
}

func (w *wire) send(text string) {
	w.t.Helper()
	if _, err := w.Write(testrig.Hex(w.t, text)); err != nil {
		w.t.Fatal(err)
	}
}

func (w *wire) next() Message {
	w.t.Helper()
	m, err := w.in.next()
	if err != nil {
		w.t.Fatal(err)
	}
	return m
}

// accept gives first to Accept over a real socket.
func accept(t *testing.T, first []byte, o Options) (*Conn, *wire, error) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	far, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { far.Close() })
	near, err := listener.Accept()
	if _, wrote := far.Write(first); errors.Join(err, wrote, far.SetDeadline(time.Now().Add(30*time.Second))) != nil {
		t.Fatal(err, wrote)
	}
	o.Identity = us
	c, err := Accept(t.Context(), near, o)
	if err == nil {
		t.Cleanup(c.Close)
	}
	return c, &wire{t, far, reader{src: far, limit: MaxMessageLen}}, err
}

// opened returns a link that is being read, and the error that ends it.
func opened(t *testing.T, o Options) (*Conn, *wire, <-chan error) {
	t.Helper()
	c, w, err := accept(t, testrig.Hex(t, literalCER), o)
	if err != nil {
		t.Fatal(err)
	}
	w.next()
	ended := make(chan error, 1)
	go func() {
		_, err := c.Read()
		ended <- err
	}()
	return c, w, ended
}

func TestCEA(t *testing.T) {
	_, w, err := accept(t, testrig.Hex(t, literalCER), Options{})
	if err != nil {
		t.Fatal(err)
	}
	wantBytes(t, w.next(), `
		01 000080 00 000101 00000000 0000000A 0000000B
		0000010C 40 00000C 000007D1
		00000108 40 00000B 677966 00
		00000128 40 00000A 6578 0000
		00000101 40 00000E 0001 7F000001 0000       # Host-IP-Address
		0000010A 40 00000C 00000000                 # Vendor-Id
		0000010D 00 000012 677966616C6C6261636B 0000 # Product-Name, without M
		00000109 40 00000C 000028AF                 # Supported-Vendor-Id
		00000102 40 00000C 00000004                 # application 4, and no other`)
}

func TestEveryCapturedCER(t *testing.T) {
	want := map[string]uint32{
		"mensonen-cer-x-1.bin": 2001, "open5gs-cer-x-1.bin": 2001, "open5gs-cer-x-2.bin": 5010,
		"open5gs-cer-x-3.bin": 2001, "pyprotosim-cer-x-1.bin": 2001,
	}
	for _, cer := range testrig.Captures(t, "*-cer-*.bin") {
		_, w, err := accept(t, cer.Bytes, Options{})
		if got := w.next().Result(); got != want[cer.Name] || (err == nil) != (got == ResultSuccess) {
			t.Errorf("%s: result %d, error %v", cer.Name, got, err)
		}
	}
}

func TestApplicationInsideVendorSpecificApplicationID(t *testing.T) {
	for application, want := range map[uint32]uint32{AppCreditControl: 2001, AppRelay: 2001, 16777238: 5010} {
		b := Build(nil, Header{Flags: FlagRequest, Command: CmdCapabilities})
		us.sign(&b)
		group := b.Open(AVPVendorApplicationID)
		b.Uint32(AVPVendorID, Vendor3GPP)
		b.Uint32(AVPAuthApplicationID, application)
		b.Close(group)
		if _, w, _ := accept(t, b.Finish(), Options{}); w.next().Result() != want {
			t.Errorf("application %d did not get %d", application, want)
		}
	}
}

func TestNothingIsServedBeforeCER(t *testing.T) {
	for name, first := range map[string]string{"a CCR": literalCCR, "a huge CER": "01 010001 80 000101", "HTTP": "474554202F20485454502F312E31"} {
		_, w, err := accept(t, testrig.Hex(t, first), Options{})
		if got, _ := io.ReadAll(w); err == nil || len(got) > 0 {
			t.Errorf("%s: answered %X, error %v", name, got, err)
		}
	}
}

func TestHandshakeEndsWithItsContext(t *testing.T) {
	near, far := net.Pipe()
	defer far.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := Accept(ctx, near, Options{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a peer that sent nothing gave %v", err)
	}
}

func TestDWAAndDPA(t *testing.T) {
	const from = `00000108 40 00000B 706777 00  00000128 40 00000A 6578 0000`
	const answer = `0000010C 40 00000C 000007D1  00000108 40 00000B 677966 00  00000128 40 00000A 6578 0000`
	c, w, ended := opened(t, Options{})
	w.send(`01 00002C 80 000118 00000000 00000001 00000002` + from)
	wantBytes(t, w.next(), `01 000038 00 000118 00000000 00000001 00000002`+answer)
	w.send(`01 000038 80 00011A 00000000 00000003 00000004` + from + `00000111 40 00000C 00000000`)
	wantBytes(t, w.next(), `01 000038 00 00011A 00000000 00000003 00000004`+answer)
	w.Close()
	if err := <-ended; !errors.Is(err, ErrDisconnected) || !c.Leaving() {
		t.Errorf("the link ended with %v", err)
	}
}

func TestDisconnectWaitsForTheDPA(t *testing.T) {
	c, w, ended := opened(t, Options{})
	go c.Disconnect(t.Context())
	dpr := w.next()
	wantBytes(t, dpr[:12], `01 000038 80 00011A 00000000`)
	wantBytes(t, dpr[20:], `00000108 40 00000B 677966 00  00000128 40 00000A 6578 0000  00000111 40 00000C 00000000`)
	if _, err := w.Write(us.AppendAnswer(nil, dpr, ResultSuccess)); err != nil {
		t.Fatal(err)
	}
	if err := <-ended; !errors.Is(err, ErrDisconnected) {
		t.Errorf("the link ended with %v", err)
	}
}

func TestWatchdogKeepsALivePeerAndClosesASilentOne(t *testing.T) {
	c, w, ended := opened(t, Options{Watchdog: 200 * time.Millisecond})
	for range 4 { // longer than a silent peer would last
		dwr := w.next()
		if _, err := w.Write(us.AppendAnswer(nil, dwr, ResultSuccess)); err != nil || dwr.Command() != CmdWatchdog || !dwr.IsRequest() {
			t.Fatalf("got %X: %v", dwr, err)
		}
	}
	if err := <-ended; !errors.Is(err, ErrSilent) || !c.Suspect() {
		t.Errorf("the link ended with %v, suspect %v", err, c.Suspect())
	}
}

func TestSendingNeverWaitsAndKeepsOrder(t *testing.T) {
	c, w, _ := opened(t, Options{})
	const count = 400 // far more than the sockets hold
	message := func(i uint32) Message {
		b := Build(nil, Header{HopByHop: i})
		b.Bytes(1, bytes.Repeat([]byte{byte(i)}, 50_000))
		return b.Finish()
	}
	for i := range uint32(count) {
		c.Send(message(i))
	}
	if c.Backlog() == 0 {
		t.Fatal("the peer read nothing, yet there is no backlog")
	}
	for i := range uint32(count) {
		if !bytes.Equal(w.next(), message(i)) {
			t.Fatalf("message %d is wrong", i)
		}
	}
	c.Drain(0)
}

// cerWith returns literalCER with more AVPs.
func cerWith(t *testing.T, avps string) []byte {
	cer := testrig.Hex(t, literalCER+"\n"+avps)
	putUint24(cer, len(cer))
	return cer
}

func TestAPeerThatOffersOnlyInbandTLSIsRefused(t *testing.T) {
	const none, tls = " 0000012B 40 00000C 00000000", " 0000012B 40 00000C 00000001"
	for offers, want := range map[string]uint32{tls: 5017, none: 2001, tls + none: 2001, "0000012B C0 000010 000028AF 00000001": 2001} {
		_, w, err := accept(t, cerWith(t, offers), Options{})
		if cea := w.next(); cea.Result() != want || cea.Flags() != 0 || (err == nil) != (want == ResultSuccess) {
			t.Errorf("%s: result %d, flags %#x, error %v", offers, cea.Result(), cea.Flags(), err)
		}
	}
}

func TestThePeersOriginState(t *testing.T) {
	for avp, want := range map[string]uint32{"": 0, "00000116 40 00000C 01020304": 0x01020304, "00000116 40 000008": 0} {
		c, _, err := accept(t, cerWith(t, avp), Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := c.Peer().OriginState; got != want {
			t.Errorf("%q: %#x", avp, got)
		}
	}
}

func TestALinkThatIsKeptWhenSilentCanStillBeRead(t *testing.T) {
	c, w, err := accept(t, testrig.Hex(t, literalCER), Options{Watchdog: 100 * time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	select {
	case <-c.KeepWhenSilent():
	case <-time.After(30 * time.Second):
		t.Fatal("the watchdog never gave the link up")
	}
	w.send(literalCCR)
	late, err := c.Read()
	if err != nil {
		t.Fatal(err)
	}
	wantBytes(t, late, literalCCR)
}
