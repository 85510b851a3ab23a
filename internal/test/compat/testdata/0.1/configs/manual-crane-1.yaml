crane:
  listen: [tcp://192.0.2.10:17000]
  sessions:
    - id: 1
      name: billing
      servers:
        - {address: 192.0.2.21:15001, priority: 10}
        - {address: 10.0.0.22:15001, priority: 5, source: [198.51.100.0/28]}
