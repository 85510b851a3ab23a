package main

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

const resolveEvery = 5 * time.Second

// fleet collects from several exporters into one sink.
type fleet struct {
	options collector.Options // without Dial
	lookup  func(ctx context.Context, network, host string) ([]netip.Addr, error)
	every   time.Duration

	workers sync.WaitGroup
	fail    context.CancelFunc
	repeats logs.Repeats
	links   openLinks

	mu      sync.Mutex
	listed  map[string][]string // for each --from, the URLs that it stands for now
	running map[string]bool
	err     error // the first that ended a collector
}

// run collects until ctx ends or one collector fails, and waits for them all.
func (f *fleet) run(ctx context.Context, from []endpoint) error {
	ctx, f.fail = context.WithCancel(ctx)
	defer f.fail()
	f.listed, f.running = map[string][]string{}, map[string]bool{}
	for _, e := range from {
		f.workers.Go(func() { f.follow(ctx, e) })
	}
	f.workers.Wait()
	return f.err
}

// follow keeps a collector running for each address of an endpoint's host.
func (f *fleet) follow(ctx context.Context, e endpoint) {
	host := e.url.Hosts[0]
	// The addresses of an SCTP name are the paths to one peer.
	if _, err := netip.ParseAddr(host); err == nil || host == "" || e.url.Scheme == transport.SCTP {
		f.list(ctx, e, map[string]dialer{e.url.String(): e.dial})
		return
	}
	for {
		f.resolve(ctx, e)
		if !tasks.Sleep(ctx, f.every) {
			return
		}
	}
}

func (f *fleet) resolve(ctx context.Context, e endpoint) {
	lookupCtx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	host := e.url.Hosts[0]
	addresses, err := f.lookup(lookupCtx, "ip", host)
	if err != nil && ctx.Err() == nil {
		f.repeats.Event(host, f.options.Log.Warn()).Str("name", host).Err(err).Msg("cannot resolve the exporters' name; trying again")
	}
	// While DNS itself fails, its last answer stands.
	dnsErr, isDNS := errors.AsType[*net.DNSError](err)
	if err == nil || isDNS && dnsErr.IsNotFound {
		f.list(ctx, e, exportersAt(e, addresses))
	}
}

// exportersAt returns a dialer for each exporter, by URL. One exporter may have
// an address of each family, so IPv6 ones count only where there is no IPv4.
func exportersAt(e endpoint, addresses []netip.Addr) map[string]dialer {
	var v4, v6 []endpoint
	seen := map[netip.Addr]bool{}
	for _, address := range addresses {
		address = address.Unmap()
		if seen[address] {
			continue
		}
		seen[address] = true
		if address.Is4() {
			v4 = append(v4, e.at(address))
		} else {
			v6 = append(v6, e.at(address))
		}
	}
	if len(v4) == 1 && len(v6) == 1 {
		return map[string]dialer{v4[0].url.String(): dialEither(v4[0], v6[0])}
	}
	exporters := v4
	if len(v4) == 0 {
		exporters = v6
	}
	dialers := map[string]dialer{}
	for _, exporter := range exporters {
		dialers[exporter.url.String()] = exporter.dial
	}
	return dialers
}

func dialEither(first, second endpoint) dialer {
	return func(ctx context.Context) (net.Conn, error) {
		conn, err := first.dial(ctx)
		if err == nil {
			return conn, nil
		}
		if conn, secondErr := second.dial(ctx); secondErr == nil {
			return conn, nil
		}
		return nil, err
	}
}

// list replaces the exporters of one --from, and starts collecting from the new ones.
func (f *fleet) list(ctx context.Context, from endpoint, dialers map[string]dialer) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var urls []string
	for url, dial := range dialers {
		urls = append(urls, url)
		if !f.running[url] {
			f.running[url] = true
			f.workers.Go(func() { f.collect(ctx, url, dial) })
		}
	}
	f.listed[from.url.String()] = urls
}

// collect runs until it would have to dial an exporter that is no longer listed.
// An open link is kept, because a pod leaves DNS before it has sent its last records.
func (f *fleet) collect(ctx context.Context, url string, dial dialer) {
	ctx, leave := context.WithCancel(ctx)
	defer leave()
	o := f.options
	o.Log = o.Log.With().Str("from", url).Logger()
	var linked bool // the last dial made a link, whose end is not yet noted
	o.Replaced = func(ctx context.Context) {
		linked = false
		f.links.standBy(ctx, o.Log)
	}
	o.Dial = func(ctx context.Context) (net.Conn, error) {
		if linked {
			linked = false
			f.links.lost()
		}
		if f.forgetIfUnlisted(url) {
			o.Log.Info().Msg("the name no longer lists this exporter; it is not dialled again")
			leave()
			return nil, context.Canceled
		}
		conn, err := dial(ctx)
		if err == nil {
			linked = true
			f.links.opened()
		}
		return conn, err
	}
	if err := collector.Run(ctx, o); err != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.err == nil {
			f.err = err
		}
		f.fail()
	}
}

func (f *fleet) forgetIfUnlisted(url string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, urls := range f.listed {
		if slices.Contains(urls, url) {
			return false
		}
	}
	delete(f.running, url)
	return true
}
