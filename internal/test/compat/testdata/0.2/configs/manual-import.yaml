gy:
  listen: off
files:
  dir: /var/epg/ccr
  import: true
