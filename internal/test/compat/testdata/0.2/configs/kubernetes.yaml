data_dir: /var/lib/gyfallback
gy:
  # Only the gateway in this pod can reach this.
  listen: [tcp://127.0.0.1:3868]
  origin_realm: example.net                  # CHANGE
  ocs:
    - url: tcp://ocs.example.net:3868        # CHANGE
sftp:
  listen: 0.0.0.0:2022
  users:
    # billing.pub comes from the Secret, which is mounted beside this file.
    - {name: billing, authorized_keys: billing.pub, delete: true}
# To upload the files instead, add push_key and known_hosts to the Secret, and:
# push: {to: ["sftp://billing@192.0.2.30/incoming"], key: push_key, known_hosts: known_hosts}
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
