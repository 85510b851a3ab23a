push:
  to: [sftp://billing@192.0.2.30/incoming, sftp://billing@192.0.2.31/incoming]
  key: push_key
  known_hosts: known_hosts
