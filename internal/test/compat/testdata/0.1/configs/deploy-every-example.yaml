
node:
  id: epg112-4-pgw
  ipv4: 192.0.2.10
  ipv6: 2001:db8::10
  timezone: Europe/Stockholm

data_dir: /var/lib/gyfallback

gy:
  listen: [tcp://127.0.0.1:3868]
  origin_host: gyfallback.localdomain
  origin_realm: localdomain
  allow:
    - 127.0.0.0/8
    - {address: 192.0.2.10, origin_host: pgw.example.net}
  timeout: 3s
  store: [terminate]
  ocs:
    - url: tcp://192.0.2.50:3868
    - url: "sctp://192.0.2.51,198.51.100.51:3868"
    - url: tls://ocs.example.net:5868
      tls: {ca: ca.crt, cert: gy.crt, key: gy.key}

files:
  max_records: 10000
  max_bytes: 16MiB
  max_age: 5m
  retention: 90d

sftp:
  listen: 127.0.0.1:2022
  users:
    - name: billing
      authorized_keys: billing.pub
      allow: [192.0.2.30]
      delete: true

crane:
  listen: [tcp://127.0.0.1:17000]
  max_backlog: 4GiB
  sessions:
    - id: 1
      name: billing
      servers:
        - {address: 127.0.0.1, priority: 10}
        - {address: 192.0.2.31:15001, priority: 5}

admin:
  listen: 127.0.0.1:9868

log:
  level: info
