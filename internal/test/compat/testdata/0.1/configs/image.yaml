# The configuration inside the image. Mount your own over
# /etc/gyfallback/gyfallback.yaml, or override a value with GYFALLBACK_*.
#
# It is for a first run: no OCS, so every CCR-T is stored.
data_dir: /var/lib/gyfallback

# A published port reaches only what listens on the container's own address.
gy:
  listen: [tcp://0.0.0.0:3868]
  # Whoever is allowed here can make records that get billed. So: only this
  # pod, and the host as it appears on an engine's default network.
  allow:
    - 127.0.0.0/8
    - 172.17.0.1/32    # Docker
    - 192.168.65.1/32  # Docker Desktop
    - 10.88.0.1/32     # Podman, as root

# The user "billing" gets a key at the first start. No key is in the image.
sftp:
  listen: 0.0.0.0:2022

# A session holds records until its server has them, so there is none until
# you name a server.
crane:
  sessions: []

admin:
  listen: 0.0.0.0:9868
