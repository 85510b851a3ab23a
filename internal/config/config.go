// Package config reads the configuration file and the environment.
//
// Load returns either a configuration that every part can start with, its key
// and certificate files read, or every problem at once, each with its place. It
// binds, locks and writes nothing.
//
// The struct tags are the schema:
//
//	yaml      the key
//	default   its value, written as in a file
//	min, max  the bounds of a value, or of a list's length
//	oneof     the words that it may be
//	short     a bare value in place of the mapping sets this key
//	off       "off" empties this list or mapping, or lifts this limit
//	unit      what may follow a number
//	live      a reload applies it
//	emptied   the warning for a key with nothing after it
package config

import (
	"crypto/tls"
	"net/netip"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// Config is the whole configuration. docs/configuration.md describes each key.
type Config struct {
	Node    Node    `yaml:"node"`
	DataDir Path    `yaml:"data_dir" default:"gyfallback-data"`
	Gy      Gy      `yaml:"gy"`
	Settle  Settle  `yaml:"settle" live:""`
	Interim Interim `yaml:"interim" live:""`
	Files   Files   `yaml:"files"`
	Ledger  Ledger  `yaml:"ledger"`
	SFTP    SFTP    `yaml:"sftp"`
	Push    Push    `yaml:"push" off:"" live:""`
	CRANE   CRANE   `yaml:"crane"`
	Admin   Admin   `yaml:"admin"`
	Log     Log     `yaml:"log"`

	// Warnings are about settings that are legal, and probably not meant.
	Warnings []Problem
	// Notes are about defaults that are a risk at some sites. Only check shows them.
	Notes []Problem

	emptied []string
}

// Node describes the PGW, for the names and headers of files.
type Node struct {
	ID       string `yaml:"id"`
	IPv4     IP     `yaml:"ipv4"`
	IPv6     IP     `yaml:"ipv6"`
	Timezone Zone   `yaml:"timezone" default:"Local"`
}

// Gy configures the relay.
type Gy struct {
	Listen           []transport.URL `yaml:"listen" default:"tcp://127.0.0.1:3868" min:"1" off:""`
	OriginHost       Identity        `yaml:"origin_host" default:"gyfallback.localdomain"`
	OriginRealm      Identity        `yaml:"origin_realm" default:"localdomain"`
	Aliases          []Identity      `yaml:"aliases" max:"64"`
	Allow            []Gateway       `yaml:"allow" default:"127.0.0.0/8 ::1/128" min:"1" live:"" emptied:"every program on this host may connect as a gateway, and no other"`
	Timeout          Duration        `yaml:"timeout" default:"3s" min:"10ms" max:"10m" live:""`
	Store            []string        `yaml:"store" default:"terminate" oneof:"terminate update"`
	OCS              []OCS           `yaml:"ocs" max:"64" live:"" emptied:"no request is relayed, and every CCR-T is stored"`
	AcceptedResults  []Results       `yaml:"accepted_results" default:"2xxx 4010-4012" min:"1"`
	UnchargedResults []Results       `yaml:"uncharged_results" default:"3xxx 5001 5002 5004 5005 5008 5009 5014 5030"`
	OutageResults    []Results       `yaml:"outage_results" default:"3xxx 4002 5012" off:""`
	SessionFailover  bool            `yaml:"session_failover"`
	Watchdog         Duration        `yaml:"watchdog" default:"10s" min:"100ms" max:"1h"`
	ReconnectMax     Duration        `yaml:"reconnect_max" default:"5s" min:"10ms" max:"1h"`
	MaxSessions      int             `yaml:"max_sessions" default:"1000000" min:"2"`
	MaxInFlight      int             `yaml:"max_in_flight" default:"32768" min:"1"`
	MaxInFlightBytes Size            `yaml:"max_in_flight_bytes" default:"32MiB" min:"1MiB" max:"16GiB"`
	MaxConnections   int             `yaml:"max_connections" default:"256" min:"1" max:"65536"`
	TLS              ServerTLS       `yaml:"tls" live:""`

	// What our CER and CEA carry.
	VendorSpecificApplication bool `yaml:"vendor_specific_application"`
	HostIPAddresses           []IP `yaml:"host_ip_addresses" max:"16"`
	OriginStateID             bool `yaml:"origin_state_id"`
}

// Gateway is a rule that admits PGWs.
type Gateway struct {
	Address    Prefix   `yaml:"address" short:""`
	OriginHost Identity `yaml:"origin_host" emptied:"a gateway of any name is admitted"`
}

// OCS is a charging system. One without a URL dials us, and has an OriginHost.
type OCS struct {
	URL              transport.URL `yaml:"url" short:""`
	OriginHost       Identity      `yaml:"origin_host"`
	DestinationRealm Identity      `yaml:"destination_realm"`
	Realms           []Identity    `yaml:"realms" emptied:"this OCS gets the requests of every realm"`
	Weight           int           `yaml:"weight" min:"1" max:"1000"`
	MaxInFlight      int           `yaml:"max_in_flight" min:"1" off:""`                    // 0: the window alone
	MaxRate          int           `yaml:"max_rate" min:"1" max:"1000000" off:"" unit:"/s"` // a second; 0: no limit
	Bind             []IP          `yaml:"bind"`
	TLS              ClientTLS     `yaml:"tls"`
}

// Dialled reports whether we dial this OCS.
func (o OCS) Dialled() bool { return o.URL.Scheme != "" }

// Settle configures the hold: the wait for late answers, and catch-up.
type Settle struct {
	Wait    Duration `yaml:"wait" default:"30s" max:"24h"`
	Replay  Duration `yaml:"replay" default:"off" max:"366d"`
	Rate    int      `yaml:"rate" default:"500" min:"1" max:"1000000" unit:"/s"`
	Reopen  bool     `yaml:"reopen" default:"true"`
	MaxHeld int      `yaml:"max_held" default:"4000000" min:"1"`
}

// Ledger bounds the account of where each record went.
type Ledger struct {
	Keep     Duration `yaml:"keep" default:"90d" min:"1s"`
	MaxBytes Size     `yaml:"max_bytes" default:"1GiB" min:"64KiB"`
}

// ServerTLS serves the tls:// listeners.
type ServerTLS struct {
	Cert     Path `yaml:"cert"`
	Key      Path `yaml:"key"`
	ClientCA Path `yaml:"client_ca" emptied:"no client needs a certificate"`

	Loaded *tls.Config // nil if no listener needs it
}

// ClientTLS is for dialling a tls:// URL.
type ClientTLS struct {
	CA         Path   `yaml:"ca" emptied:"the roots of the system are trusted"`
	Cert       Path   `yaml:"cert"`
	Key        Path   `yaml:"key"`
	ServerName string `yaml:"server_name"`

	Loaded *tls.Config // nil for another scheme
}

// Files configures the CCR files.
type Files struct {
	Dir              Path     `yaml:"dir"`
	MaxRecords       int      `yaml:"max_records" default:"10000" min:"1" max:"1000000000"`
	MaxBytes         Size     `yaml:"max_bytes" default:"16MiB" min:"1KiB" max:"4095MiB"`
	MaxAge           Duration `yaml:"max_age" default:"5m" min:"10ms"`
	Retention        Duration `yaml:"retention"`
	PrivateExtension bool     `yaml:"private_extension" default:"true"`
	AddressLayout    string   `yaml:"address_layout" default:"epg" oneof:"epg ts32297"`
	InDoubt          string   `yaml:"in_doubt" default:"mixed" oneof:"mixed apart"`
	Import           bool     `yaml:"import"`
}

// SFTP configures the server that billing pulls from.
type SFTP struct {
	Listen Endpoint `yaml:"listen" default:"127.0.0.1:2022"`
	// Users is nil for the default: "billing", with a generated key.
	Users            []User   `yaml:"users" live:"" emptied:"nobody can log in; remove this line to get the user billing with its generated key"`
	LegacyAlgorithms bool     `yaml:"legacy_algorithms"`
	MaxConnections   int      `yaml:"max_connections" default:"64" min:"1" max:"65536"`
	IdleTimeout      Duration `yaml:"idle_timeout" default:"15m" min:"1s"`
}

// User is an SFTP account.
type User struct {
	Name           string   `yaml:"name" default:"billing"`
	AuthorizedKeys Path     `yaml:"authorized_keys"`
	PasswordHash   string   `yaml:"password_hash"`
	Allow          []Prefix `yaml:"allow" min:"1" emptied:"this user is admitted from every address; list the addresses, or remove the user"`
	Delete         bool     `yaml:"delete"`

	Keys []ssh.PublicKey
}

// CRANE configures the exporter.
type CRANE struct {
	Listen         []transport.URL `yaml:"listen" default:"tcp://127.0.0.1:17000" min:"1"`
	Discovery      Endpoint        `yaml:"discovery"`
	AckTimeout     Duration        `yaml:"ack_timeout" default:"10s" min:"10ms" max:"24h"`
	MaxBacklog     Size            `yaml:"max_backlog" default:"4GiB" min:"1KiB"`
	Window         int             `yaml:"window" default:"4194304" min:"1" max:"1073741824"`
	MaxConnections int             `yaml:"max_connections" default:"64" min:"1" max:"65536"`
	TLS            ServerTLS       `yaml:"tls" live:""`
	Sessions       []Session       `yaml:"sessions" emptied:"the default session is on; write [] to turn CRANE off"`
}

// Session is a CRANE session.
type Session struct {
	ID          int      `yaml:"id" default:"1" max:"255"`
	Name        string   `yaml:"name"`
	Description string   `yaml:"description"`
	Dialect     string   `yaml:"dialect" default:"rfc3423" oneof:"rfc3423 xacct"`
	Servers     []Server `yaml:"servers" default:"127.0.0.1" min:"1" live:"" emptied:"every program on this host may take the records"`
}

// Server admits a CRANE collector.
type Server struct {
	Address  Claim    `yaml:"address" short:""`
	Priority int      `yaml:"priority"`
	Source   []Prefix `yaml:"source"`
}

// Admin configures the status page, the metrics and the probes.
type Admin struct {
	Listen Endpoint `yaml:"listen" default:"127.0.0.1:9868"`
}

// Log configures the log.
type Log struct {
	Level  string `yaml:"level" default:"info" oneof:"debug info warn error" live:""`
	Format string `yaml:"format" default:"auto" oneof:"auto json console"`
}

// Prefixes unwraps a list.
func Prefixes(list []Prefix) (all []netip.Prefix) {
	for _, p := range list {
		all = append(all, p.Prefix)
	}
	return all
}
