package config

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

// folder has every key and certificate that the tests and the examples name.
func folder(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	_, err := sshkey.Client(filepath.Join(dir, "billing"))
	_, pushErr := sshkey.Client(filepath.Join(dir, "push_key"))
	err = errors.Join(err, pushErr)
	write(t, dir, "known_hosts", "192.0.2.*,*.example.net "+keyOpenSSH)
	for _, name := range []string{"gy", "ca"} {
		err = errors.Join(err, certs.Write(filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key"), name))
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func loadIn(t testing.TB, dir, text string, env ...string) (*Config, error) {
	t.Helper()
	path := filepath.Join(dir, "c.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, env)
}

func valid(t *testing.T, dir, text string, env ...string) *Config {
	t.Helper()
	c, err := loadIn(t, dir, text, env...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestDefaults(t *testing.T) {
	dir := t.TempDir()
	host, _ := os.Hostname()
	c := valid(t, dir, "# nothing\ngy:\n")
	got := fmt.Sprintln(c.Gy.Listen, c.Gy.OriginHost, c.Gy.OriginRealm, c.Gy.Allow[0].Address, c.Gy.Allow[1].Address, time.Duration(c.Gy.Timeout), c.Gy.Store, c.Gy.OCS,
		c.Gy.Accepted(), c.Files.MaxRecords, c.Files.MaxBytes, time.Duration(c.Files.MaxAge), c.Files.Retention, c.SFTP.Listen, c.SFTP.Users == nil,
		c.CRANE.Listen, c.CRANE.Discovery, time.Duration(c.CRANE.AckTimeout), c.CRANE.MaxBacklog, c.CRANE.Sessions, c.Admin.Listen, c.Warnings)
	const want = "[tcp://127.0.0.1:3868] gyfallback.localdomain localdomain 127.0.0.0/8 ::1/128 3s [terminate] [] " +
		"[{2000 2999} {4010 4012}] 10000 16777216 5m0s 0 {true 127.0.0.1 2022} true " +
		"[tcp://127.0.0.1:17000] {true 127.0.0.1 17000} 10s 4294967296 [{1 billing  rfc3423 [{127.0.0.1:0 0 []}]}] {true 127.0.0.1 9868} []\n"
	if got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if c.Node.ID != host || string(c.DataDir) != dir+"/gyfallback-data" || string(c.Files.Dir) != dir+"/gyfallback-data/gyccr" {
		t.Errorf("node %s, data in %s, files in %s", c.Node.ID, c.DataDir, c.Files.Dir)
	}
}

func TestValuesAreReadAsWritten(t *testing.T) {
	c := valid(t, folder(t), `
node: {id: 010}
gy:
  allow: [192.0.2.1, {address: "2001:db8::/32", origin_host: pgw.example}]
  ocs:
    - tcp://ocs.example:3868
    - {url: "tls://[2001:db8::1]:5868", tls: {ca: ca.crt}}
files: {retention: 30d, max_bytes: 1.5 MB, private_extension: no, max_records: 1_000}
sftp:
  listen: off
  users:
    - &first {name: a, authorized_keys: billing.pub, delete: yes}
    - {<<: *first, name: b}
crane: {sessions: []}
`)
	got := fmt.Sprintln(c.Node.ID, c.Gy.Allow, c.Gy.OCS[0].URL, c.Gy.OCS[1].URL, c.Gy.OCS[1].TLS.Loaded != nil, time.Duration(c.Files.Retention), c.Files.MaxBytes,
		c.Files.PrivateExtension, c.Files.MaxRecords, c.SFTP.Listen.On, c.SFTP.Users[1].Name, c.SFTP.Users[1].Delete, len(c.SFTP.Users[1].Keys), c.CRANE.Listen, c.CRANE.Discovery.On)
	const want = "010 [{192.0.2.1/32 } {2001:db8::/32 pgw.example}] tcp://ocs.example:3868 tls://[2001:db8::1]:5868 true 720h0m0s 1500000 false 1000 false b true 1 [] false\n"
	if got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestEveryErrorAtOnceWithItsPlace(t *testing.T) {
	dir := t.TempDir()
	_, err := loadIn(t, dir, `node:
  id: two words
gy:
  timout: 3s
  ocs:
    - url: udp://192.0.2.1:3868
  watchdog: 10
max_records: 5
`, "GYFALLBACK_FILES_MAX_AGE=soon")
	const want = `the configuration has 6 errors:
  GYFALLBACK_FILES_MAX_AGE: files.max_age: "soon" is not a time with a unit, such as 500ms, 3s, 5m, 2h or 30d
  c.yaml:2:7: node.id: node id "two words" holds ' '; use ASCII letters, digits, dots, dashes and underscores
  c.yaml:4:3: gy.timout: unknown key; did you mean "timeout"?
  c.yaml:6:12: gy.ocs[0].url: unknown scheme "udp"; use tcp, tls or sctp
  c.yaml:7:13: gy.watchdog: "10" is not a time with a unit, such as 500ms, 3s, 5m, 2h or 30d
  c.yaml:8:1: max_records: unknown key; check the indentation: there is files.max_records`
	if got := strings.ReplaceAll(fmt.Sprint(err), dir+"/", ""); got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}

func TestEachMistakeGivesOneClearError(t *testing.T) {
	dir := folder(t)
	key, _ := os.ReadFile(filepath.Join(dir, "billing.pub"))
	if err := os.WriteFile(filepath.Join(dir, "from.pub"), append([]byte(`from="192.0.2.1" `), key...), 0o600); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		"gy: [":                                                             "not valid YAML",
		"gy:\n\ttimeout: 1s":                                                "indent with spaces",
		"gy: {}\n---\nfiles: {}":                                            "a second YAML document",
		"gy: {}\ngy: {}":                                                    "gy: is set twice; the first is on line 1",
		"gy: *none":                                                         "no anchor",
		"just words":                                                        "takes keys with values",
		"gy: {timeout: [1s]}":                                               "takes one value",
		"gy: {timeout: 0s}":                                                 "the least is 10ms",
		"gy: {listen: []}":                                                  "needs at least one entry",
		"gy: {listen: 127.0.0.1:3868}":                                      "has no scheme",
		"gy: {listen: 'tcp://127.0.0.1:70000'}":                             "up to 65535",
		"gy: {listen: 'tcp://127.0.0.1:2022'}":                              "gy.listen[0]: port 2022 is taken by sftp.listen",
		"gy: {listen: 'tls://127.0.0.1:5868'}":                              "gy.tls: a tls:// listener needs a cert and a key",
		"gy: {allow: [192.0.2.7/24]}":                                       "write 192.0.2.0/24 for the network or 192.0.2.7 for the host",
		"gy: {allow: [{origin_host: a}]}":                                   "needs an address",
		"gy: {store: [terminated]}":                                         "use terminate or update",
		"gy: {origin_host: 'a b'}":                                          "not a Diameter identity",
		"gy: {accepted_results: [5002]}":                                    "lacks 2001",
		"gy: {ocs: ['tcp://127.0.0.1:3868']}":                               "own gy.listen",
		"gy: {ocs: ['tcp://a:1', 'tcp://a:1']}":                             "listed twice",
		"gy: {ocs: ['tcp://192.0.2.300:1']}":                                "neither an IP address nor a host name",
		"gy: {ocs: [{weight: 1}]}":                                          "needs a url",
		"gy: {ocs: [{url: 'tcp://a:1', tls: {ca: ca.crt}}]}":                "would not be encrypted",
		"gy: {ocs: [{url: 'tls://a:1', tls: {ca: gy.key}}]}":                "holds no PEM certificate",
		"gy: {listen: 'tls://:1', tls: {cert: gy.crt, key: ca.key}}":        "does not match",
		"gy: {listen: off, ocs: [{origin_host: a}]}":                        "cannot dial in while gy.listen is off",
		"gy: {ocs: [{origin_host: a}, {url: 'tcp://a:1', origin_host: A}]}": "listed twice",
		"gy: {ocs: [{origin_host: a, bind: 192.0.2.1}]}":                    "bind and tls have no use",
		"gy: {ocs: [{url: 'tcp://a:1', weight: 0}]}":                        "the least is 1",
		"gy: {host_ip_addresses: [0.0.0.0]}":                                "not the address of a host",
		"gy: {timeout: off}":                                                "the least is 10ms",
		"settle: {replay: on}":                                              "is not a time",
		"interim: {time: 10ms}":                                             "whole seconds",
		"files: {in_doubt: away}":                                           "use mixed or apart",
		"files: {retention: 6M}":                                            "is not a time",
		"files: {max_records: 10.000}":                                      "two ways",
		"node: {ipv4: '2001:db8::1'}":                                       "belongs in node.ipv6",
		"node: {timezone: Europe/Stokholm}":                                 "unknown time zone",
		"data_dir: ''":                                                      "is empty",
		"files: {dir: gyfallback-data/journal}":                             "is inside journal",
		"files: {dir: gy.crt}":                                              "is not a folder",
		"files: {max_bytes: 4GiB}":                                          "the most is 4095MiB",
		"files: {max_bytes: '1,5,0GiB'}":                                    "is not a size",
		"files: {retention: -1h}":                                           "is negative",
		"sftp: {listen: 'tcp://:22'}":                                       "has a scheme",
		"sftp: {users: [{name: a}]}":                                        "needs authorized_keys or password_hash",
		"sftp: {users: [{password_hash: secret}]}":                          "is not a bcrypt hash",
		"sftp: {users: [{authorized_keys: billing}]}":                       "is not a public key",
		"sftp: {users: [{authorized_keys: from.pub}]}":                      "limit addresses with allow",
		"sftp: {users: [{authorized_keys: billing.pub, allow: []}]}":        "needs at least one entry",
		"sftp: {users: [{authorized_keys: billing.pub, delete: sure}]}":     "neither true nor false",
		"crane: {sessions: [{name: a}, {name: b}]}":                         "give each session its own",
		"crane: {sessions: [{id: 256}]}":                                    "the most is 255",
		"crane: {sessions: [{servers: ['::1']}]}":                           "not an IPv4 address",
		"crane: {sessions: [{id: 1}, {id: 2, dialect: xacct}]}":             "takes one session only",
	} {
		_, err := loadIn(t, dir, text)
		problems, _ := errors.AsType[Problems](err)
		if len(problems) != 1 || !strings.Contains(err.Error(), want) || problems[0].line == 0 || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "the file is empty",
		"gy: {store: [update]}":    "usage of a failed CCR-T is lost",
		"gy: {allow: [0.0.0.0/0]}": "get billed",
		"gy: {timeout: 10s}":       "gateways commonly give up",
		"gy: {tls: {cert: a}}":     "has no effect",
		"files: {dir: .}":          "overlaps the private folders",
		"data_dir: ~":              "write ~/ for the home folder",
		"push: {key: a}":           "names no server",
		"files: {retention: 30m}":  "after only 30m",
		"crane: {listen: 'tcp://:40000', sessions: [{dialect: xacct}]}": "above 32767",
	} {
		if got := valid(t, t.TempDir(), text).Warnings; len(got) != 1 || !strings.Contains(got[0].String(), want) {
			t.Errorf("%s: %v", text, got)
		}
	}
}

func TestFilesSavedOnWindows(t *testing.T) {
	const clean = "# café\nnode:\n  id: pgw1\ncrane:\n  sessions:\n    - description: >-\n        Växjö\n        east\n"
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	encode := func(order binary.ByteOrder, text string) string {
		b, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
		return string(b)
	}
	for name, text := range map[string]string{
		"clean": clean, "pasted": strings.ReplaceAll(clean, " ", "\u00a0"), "CRLF": crlf, "BOM": "\ufeff" + crlf, "UTF-16 without a mark": encode(binary.LittleEndian, crlf),
		"UTF-16LE": encode(binary.LittleEndian, "\ufeff"+crlf), "UTF-16BE": encode(binary.BigEndian, "\ufeff"+crlf),
	} {
		if c := valid(t, t.TempDir(), text); c.Node.ID != "pgw1" || c.CRANE.Sessions[0].Description != "Växjö east" {
			t.Errorf("%s: %q, %+v", name, c.Node.ID, c.CRANE.Sessions)
		}
	}
}

func TestEnvironmentOverridesTheFile(t *testing.T) {
	c := valid(t, t.TempDir(), "node: {id: a, ipv4: 192.0.2.1}\ngy: {ocs: ['tcp://a:1']}",
		"GYFALLBACK_NODE_ID=b", "GYFALLBACK_NODE_IPV4=", "GYFALLBACK_GY_STORE=terminate,update", "GYFALLBACK_DATA_DIR=here", "GYFALLBACK_CRANE_SESSIONS=[]",
		"GYFALLBACK_GY_OCS=sctp://192.0.2.1,192.0.2.2:3868, tcp://b:2", "GYFALLBACK_GY_TIMOUT=1s",
		"GYFALLBACK_PORT=tcp://10.0.0.1:2022", "GYFALLBACK_SERVICE_HOST=10.0.0.1", "HOME=/")
	here, _ := filepath.Abs("here")
	got := fmt.Sprintln(c.Node.ID, c.Node.IPv4, c.Gy.Store, c.Gy.OCS[0].URL, c.Gy.OCS[1].URL, c.CRANE.Sessions)
	if got != "b 192.0.2.1 [terminate update] sctp://192.0.2.1,192.0.2.2:3868 tcp://b:2 []\n" || string(c.DataDir) != here {
		t.Error(got, c.DataDir)
	}
	unknown := slices.DeleteFunc(c.Warnings, func(p Problem) bool { return p.key != "" })
	if len(unknown) != 1 || !strings.HasSuffix(unknown[0].text, "did you mean GYFALLBACK_GY_TIMEOUT?") {
		t.Error(unknown)
	}
}

func TestRestartNeeded(t *testing.T) {
	dir := folder(t)
	before := valid(t, dir, "gy: {ocs: [{url: 'tls://a:1'}]}")
	after := valid(t, dir, `
node: {timezone: Asia/Tokyo}
settle: {replay: 1h}
interim: {enabled: true}
gy: {allow: [192.0.2.1], timeout: 1s, watchdog: 20s, ocs: [{url: 'tls://a:1', destination_realm: r, tls: {ca: ca.crt}}]}
sftp: {users: [{authorized_keys: billing.pub}]}
crane: {sessions: [{name: billing, servers: [192.0.2.9]}]}
log: {level: debug}`)
	if got := before.RestartNeeded(after); !slices.Equal(got, []string{"node.timezone", "gy.watchdog"}) {
		t.Error(got)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add("gy:\n  ocs: [{url: 'sctp://a,b:1'}]\n  allow: &a [::1]\ncrane: {sessions: [{id: 2, <<: {name: x}}]}\n")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "/") {
			return // it could name a file outside the test's folder
		}
		if c, err := loadIn(t, dir, text); err == nil && c.RestartNeeded(c) != nil || err != nil && err.Error() == "" {
			t.Errorf("%+v, %v", c, err)
		}
	})
}

func TestAPortVariableIsNotIgnoredInSilence(t *testing.T) {
	c := valid(t, t.TempDir(), "node: {id: a}", "GYFALLBACK_SFTP_PORT=2222",
		"GYFALLBACK_ADMIN_PORT=tcp://10.0.0.1:9868", "GYFALLBACK_ADMIN_PORT_9868_TCP_PORT=9868", "GYFALLBACK_ADMIN_SERVICE_PORT=9868")
	if len(c.Warnings) != 1 || !strings.HasPrefix(c.Warnings[0].String(), "GYFALLBACK_SFTP_PORT: no key has this variable") {
		t.Error(c.Warnings)
	}
}
