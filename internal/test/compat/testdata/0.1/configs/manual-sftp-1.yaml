sftp:
  listen: 192.0.2.10:2022
  users:
    - {name: billing, authorized_keys: billing.pub, allow: [192.0.2.30], delete: true}
    - {name: audit, authorized_keys: billing.pub}
