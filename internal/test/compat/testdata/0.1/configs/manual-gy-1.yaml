gy:
  listen: [tcp://127.0.0.1:3870]
  origin_host: gyfallback.localdomain
  origin_realm: localdomain
  store: [terminate, update]
  ocs:
    - url: tcp://192.0.2.50:3868
