data_dir: /var/lib/gyfallback
gy:
  # Only the gateway in this pod can reach this.
  listen: [tcp://127.0.0.1:3868]
  origin_realm: example.net                  # CHANGE
  ocs:
    - url: tcp://ocs.example.net:3868        # CHANGE
sftp:
  # With no users, "billing" gets a generated key. To use billing's own,
  # add it to this ConfigMap as billing.pub, and add:
  #   users: [{name: billing, authorized_keys: /etc/gyfallback/billing.pub, delete: true}]
  listen: 0.0.0.0:2022
crane:
  listen: [tcp://0.0.0.0:17000]
  discovery: 0.0.0.0:17000
  sessions:                                  # [] turns CRANE off
    - id: 1
      name: billing
      servers:
        - {address: 192.0.2.31, priority: 10}  # CHANGE
admin:
  # The kubelet and Prometheus come to the pod's address.
  listen: 0.0.0.0:9868
