node: {id: pgw-1}
data_dir: /var/lib/gyfallback
gy:
  origin_realm: example.net
  ocs:
    - url: tcp://ocs.example.net:3868
