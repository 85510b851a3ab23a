package config

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

func (c checker) checkGy() {
	g := &c.Gy
	for i, rule := range g.Allow {
		key := index("gy.allow", i)
		if !rule.Address.IsValid() {
			c.fail(key, "needs an address")
		} else if rule.Address.Bits() == 0 {
			c.warn(key, "whoever reaches gy.listen can make records that get billed")
		}
	}
	if !c.Gy.Accepted().Has(diameter.ResultSuccess) {
		c.fail("gy.accepted_results", "lacks 2001, so what the OCS charges would be stored and billed again; this list replaces the default, so add 2xxx")
	}
	for i, ip := range g.HostIPAddresses {
		if ip.IsUnspecified() || ip.IsMulticast() {
			c.fail(index("gy.host_ip_addresses", i), "%v is not the address of a host", ip)
		}
	}
	for i, r := range g.OutageResults {
		if r.From <= 2999 && r.To >= 2000 {
			c.fail(index("gy.outage_results", i), "covers a 2xxx result, which is a success and so no sign of an outage")
		}
	}
	c.checkAliases()
	c.loadServerTLS("gy", g.Listen, &g.TLS)
	for i := range g.OCS {
		c.checkOCS(i)
	}
}

func (c checker) checkAliases() {
	for i, alias := range c.Gy.Aliases {
		isAlias := func(name Identity) bool { return diameter.SameIdentity(string(name), string(alias)) }
		key := index("gy.aliases", i)
		if n := slices.IndexFunc(c.Gy.OCS, func(o OCS) bool { return isAlias(o.OriginHost) }); n >= 0 {
			c.fail(key, "is the origin_host of %s, so its sessions could go to another OCS; list only names that no OCS has now", index("gy.ocs", n))
		} else if isAlias(c.Gy.OriginHost) {
			c.warn(key, "has no effect, because it is gy.origin_host")
		}
	}
}

// Accepted returns gy.accepted_results.
func (g Gy) Accepted() (set diameter.ResultSet) {
	for _, r := range g.AcceptedResults {
		set = append(set, diameter.ResultRange(r))
	}
	return set
}

// Uncharged returns gy.uncharged_results, less any result that is also accepted.
func (g Gy) Uncharged() diameter.ResultSet { return g.unaccepted(g.UnchargedResults) }

// Outage returns gy.outage_results, less any result that is also accepted.
func (g Gy) Outage() diameter.ResultSet { return g.unaccepted(g.OutageResults) }

func (g Gy) unaccepted(results []Results) (set diameter.ResultSet) {
	accepted := g.Accepted()
	for _, r := range results {
		for code := r.From; code <= r.To; code++ {
			last := len(set) - 1
			switch {
			case accepted.Has(code):
			case last >= 0 && set[last].To == code-1:
				set[last].To = code
			default:
				set = append(set, diameter.ResultRange{From: code, To: code})
			}
		}
	}
	return set
}

func (c checker) checkOCS(i int) {
	ocs, key := &c.Gy.OCS[i], index("gy.ocs", i)
	if ocs.OriginHost != "" && diameter.SameIdentity(string(ocs.OriginHost), string(c.Gy.OriginHost)) {
		c.fail(key+".origin_host", "is gyfallback's own gy.origin_host")
	}
	if ocs.MaxInFlight > c.Gy.MaxInFlight {
		c.warn(key+".max_in_flight", "has no effect, because gy.max_in_flight is only %d", c.Gy.MaxInFlight)
	}
	if ocs.Dialled() {
		c.checkDialledOCS(i)
	} else {
		c.checkInboundOCS(i)
	}
}

func (c checker) checkDialledOCS(i int) {
	ocs, key := &c.Gy.OCS[i], index("gy.ocs", i)
	same := func(u transport.URL) bool { return u.String() == ocs.URL.String() }
	switch {
	case ocs.URL.Port == 0 || ocs.URL.Hosts[0] == "":
		c.fail(key+".url", "needs a host and a port to dial")
	case slices.ContainsFunc(c.Gy.OCS[:i], func(o OCS) bool { return same(o.URL) }):
		c.fail(key+".url", "is listed twice")
	case slices.ContainsFunc(c.Gy.Listen, same):
		c.fail(key+".url", "is gyfallback's own gy.listen")
	}
	if len(ocs.Bind) > 1 && ocs.URL.Scheme != transport.SCTP {
		c.fail(key+".bind", "only sctp takes several addresses")
	}
	c.checkTransport(key+".url", ocs.URL)
	c.loadClientTLS(key+".tls", ocs.URL, &ocs.TLS)
}

func (c checker) checkInboundOCS(i int) {
	ocs, key := c.Gy.OCS[i], index("gy.ocs", i)
	hasSameName := func(o OCS) bool { return diameter.SameIdentity(string(o.OriginHost), string(ocs.OriginHost)) }
	switch {
	case ocs.OriginHost == "":
		c.fail(key, "needs a url, or an origin_host if that OCS dials in")
	case len(c.Gy.Listen) == 0:
		c.fail(key, "has no url, and cannot dial in while gy.listen is off")
	case len(ocs.Bind) > 0 || ocs.TLS != (ClientTLS{}):
		c.fail(key, "has no url, so bind and tls have no use; an OCS that dials in uses gy.listen and gy.tls")
	case slices.ContainsFunc(c.Gy.OCS[:i], hasSameName) || slices.ContainsFunc(c.Gy.OCS[i+1:], func(o OCS) bool { return o.Dialled() && hasSameName(o) }):
		c.fail(key+".origin_host", "is listed twice; an OCS with a url may dial in as well")
	}
}
