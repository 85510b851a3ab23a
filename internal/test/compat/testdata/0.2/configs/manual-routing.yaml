gy:
  ocs:
    - {url: "tcp://192.0.2.50:3868", realms: [one.example], weight: 3}
    - {url: "tcp://192.0.2.51:3868", realms: [one.example], weight: 1}
    - {origin_host: ocs.two.example, realms: [two.example]}   # it dials in
