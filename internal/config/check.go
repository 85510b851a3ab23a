package config

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/naming"
)

// checker applies the rules and defaults that involve more than one value.
type checker struct {
	*findings
	*Config
	decoder decoder
}

func (c checker) checkAll() {
	c.checkNode()
	c.checkFiles()
	c.checkGy()
	c.checkInterim()
	c.checkUsers()
	c.checkPush()
	c.checkCRANE()
	c.checkPorts()
	// After an error, the values are not those that were meant.
	if len(c.errors) == 0 {
		c.warnOfRisks()
	}
}

func (c checker) checkNode() {
	n := &c.Node
	if n.ID == "" {
		n.ID, _ = os.Hostname()
	}
	if err := naming.CheckNode(n.ID); err != nil {
		c.fail("node.id", "%v", err)
	}
	if n.IPv4.IsValid() && !n.IPv4.Is4() {
		c.fail("node.ipv4", "%v is not IPv4; it belongs in node.ipv6", n.IPv4)
	}
	if n.IPv6.Is4() {
		c.fail("node.ipv6", "%v is not IPv6; it belongs in node.ipv4", n.IPv6)
	}
}

func (c checker) checkFiles() {
	f := &c.Files
	f.Dir = cmp.Or(f.Dir, Path(filepath.Join(string(c.DataDir), "gyccr")))
	isInside := func(own string) bool {
		return strings.HasPrefix(string(f.Dir)+"/", filepath.Join(string(c.DataDir), own)+"/")
	}
	for _, own := range []string{"journal", "cursors", "staging", "keys"} {
		if isInside(own) {
			c.fail("files.dir", "is inside %s of data_dir, which is private; choose another folder", own)
		}
	}
	// These only warn, because earlier releases accepted them.
	if slices.ContainsFunc([]string{"hold", "settled", "ledger", "import"}, isInside) || strings.HasPrefix(string(c.DataDir)+"/", string(f.Dir)+"/") {
		c.warn("files.dir", "overlaps the private folders of data_dir; give the closed files a folder of their own")
	}
	for key, dir := range map[string]Path{"data_dir": c.DataDir, "files.dir": f.Dir} {
		if info := promptStat(dir); info != nil && !info.IsDir() {
			c.fail(key, "%s is not a folder", dir)
		}
	}
	if f.Retention > 0 && time.Duration(f.Retention) < 24*time.Hour {
		c.warn("files.retention", "files are removed after only %v, even if billing has not collected them", time.Duration(f.Retention))
	}
}

// checkTransport only warns, because check may run on another machine.
func (c checker) checkTransport(key string, u transport.URL) {
	if err := transport.Check(u); err != nil {
		c.warn(key, "%v", err)
	}
}

func (c checker) checkPorts() {
	type listener struct {
		key string
		transport.URL
	}
	var all []listener
	for i, u := range c.Gy.Listen {
		all = append(all, listener{index("gy.listen", i), u})
	}
	for i, u := range c.CRANE.Listen {
		all = append(all, listener{index("crane.listen", i), u})
	}
	all = append(all, listener{"sftp.listen", c.SFTP.Listen.URL()}, listener{"admin.listen", c.Admin.Listen.URL()})

	for i, l := range all {
		c.checkTransport(l.key, l.URL)
		for _, earlier := range all[:i] {
			if !collide(l.URL, earlier.URL) {
				continue
			}
			blamed, other := l, earlier
			if !c.isSet(l.key) {
				blamed, other = earlier, l
			}
			c.fail(blamed.key, "port %d is taken by %s", l.Port, other.key)
		}
	}
}

func collide(a, b transport.URL) bool {
	covers := func(wide, host string) bool {
		return wide == host || wide == "" || wide == "::" || wide == "0.0.0.0" && !strings.Contains(host, ":")
	}
	return a.Port != 0 && a.Port == b.Port && (a.Scheme == transport.SCTP) == (b.Scheme == transport.SCTP) &&
		slices.ContainsFunc(a.Hosts, func(x string) bool {
			return slices.ContainsFunc(b.Hosts, func(y string) bool { return covers(x, y) || covers(y, x) })
		})
}
