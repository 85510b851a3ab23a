# Who may reach gyfallback's ports. Gy is on loopback, and needs no rule.
# A policy covers the whole pod, so the last rule leaves the gateway's ports open.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gyfallback
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pgw}
  policyTypes: [Ingress]
  ingress:
    # Billing, over SFTP.
    - from:
        - ipBlock: {cidr: 192.0.2.30/32}  # CHANGE
      ports:
        - {port: 2022}
    # The CRANE collectors.
    - from:
        - ipBlock: {cidr: 192.0.2.31/32}  # CHANGE
      ports:
        - {port: 17000}
        - {port: 17000, protocol: UDP}
    # Prometheus. The kubelet's probes and "kubectl port-forward" need no rule.
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}  # CHANGE
      ports:
        - {port: 9868}
    # Every other port, from anywhere. CHANGE: narrow this to what the gateway
    # serves, or remove it if the gateway has a policy of its own.
    - ports:
        - {port: 1, endPort: 2021}
        - {port: 2023, endPort: 9867}
        - {port: 9869, endPort: 16999}
        - {port: 17001, endPort: 65535}
        - {port: 1, endPort: 16999, protocol: UDP}
        - {port: 17001, endPort: 65535, protocol: UDP}
        - {port: 1, endPort: 65535, protocol: SCTP}
