
node:

data_dir: /var/lib/gyfallback

gy:
  listen: [tcp://127.0.0.1:3868]
  origin_host: gyfallback.localdomain
  origin_realm: localdomain
  allow:
    - 127.0.0.0/8
  timeout: 3s
  store: [terminate]

files:
  max_records: 10000
  max_bytes: 16MiB
  max_age: 5m

sftp:
  listen: 127.0.0.1:2022

crane:
  listen: [tcp://127.0.0.1:17000]
  max_backlog: 4GiB
  sessions:
    - id: 1
      name: billing
      servers:
        - {address: 127.0.0.1, priority: 10}

admin:
  listen: 127.0.0.1:9868

log:
  level: info
