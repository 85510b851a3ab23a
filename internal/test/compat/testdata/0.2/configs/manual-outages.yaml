gy:
  timeout: 2s
  ocs: ["tcp://192.0.2.50:3868"]
settle:
  replay: 24h
interim:
  enabled: true
