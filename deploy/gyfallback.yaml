## gyfallback's configuration. Every key is optional, and docs/configuration.md
## has them all. A line behind one # is an example to switch on. Paths count
## from this file's folder. Try a change with: gyfallback check FILE

node:
  ## In every file name, so each instance needs its own. Default: the host name.
  #id: epg112-4-pgw
  ## The PGW's addresses, for the file header.
  #ipv4: 192.0.2.10
  #ipv6: 2001:db8::10
  #timezone: Europe/Stockholm

## The journal, the hold, the ledger and the keys. Unbilled usage lives here, so
## it must outlast the container, on a disk that honours a sync.
data_dir: /var/lib/gyfallback

gy:
  listen: [tcp://127.0.0.1:3868]
  origin_host: gyfallback.localdomain
  ## Gateways route by realm, so this is usually the OCS's.
  origin_realm: localdomain
  ## Whoever is allowed here can make records that get billed.
  allow:
    - 127.0.0.0/8
    #- {address: 192.0.2.10, origin_host: pgw.example.net}
  ## For a request in all. Keep it below the gateway's own: 2s for Magma.
  timeout: 3s
  ## Add update only for a gateway that never reports failed usage again.
  store: [terminate]
  ## In order of preference. With none, every CCR-T is stored.
  #ocs:
  #  - url: tcp://192.0.2.50:3868
  #  - url: "sctp://192.0.2.51,198.51.100.51:3868"
  #  - url: tls://ocs.example.net:5868
  #    tls: {ca: ca.crt, cert: gy.crt, key: gy.key}

settle:
  ## How long a request that timed out waits for a late answer from the OCS.
  wait: 30s
  ## Lets the OCS catch up after an outage. Billing gets only what it has not
  ## taken in this time.
  #replay: 24h

## Keeps subscribers online while no OCS answers. Set settle.replay with it.
interim:
  enabled: false
  octets: 50MiB
  ## The grant of a call, which asks for time alone. While this is off, calls fail.
  #time: 5m
  ## The most that one subscriber gets without a credit check.
  max_octets: 1GiB

## A file closes at the first of these limits.
files:
  max_records: 10000
  max_bytes: 16MiB
  max_age: 5m
  ## Removes files by age, even those that billing has not collected.
  #retention: 90d
  ## Keeps records that the OCS may have charged out of the ordinary files.
  #in_doubt: apart

sftp:
  listen: 127.0.0.1:2022
  ## With no users, "billing" gets a generated key: keys/billing in data_dir.
  #users:
  #  - name: billing
  #    authorized_keys: billing.pub
  #    allow: [192.0.2.30]
  #    delete: true

## Uploads closed files, if billing does not pull them.
#push:
#  to: [sftp://billing@192.0.2.30/incoming]
#  key: push_key
#  known_hosts: known_hosts
#  manifests: true

crane:
  listen: [tcp://127.0.0.1:17000]
  ## A session holds records in the journal until a collector has them, up to this.
  max_backlog: 4GiB
  ## Write "sessions: []" if nobody takes the stream.
  sessions:
    - id: 1
      name: billing
      servers:
        - {address: 127.0.0.1, priority: 10}
        #- {address: 192.0.2.31:15001, priority: 5}

## The status page, metrics and probes. They need no login.
admin:
  listen: 127.0.0.1:9868

log:
  level: info
