# Scrapes the pods of deploy/kubernetes. Add the job and the rule file to your own
# configuration. Prometheus needs the right to get, list and watch pods.
rule_files: [alerts.yaml]

scrape_configs:
  # GyfallbackDown and the dashboard look for "gyfallback" in the job's name.
  - job_name: gyfallback
    scrape_interval: 15s
    # Outside Kubernetes, put this in place of all that follows:
    #   static_configs: [{targets: ["192.0.2.10:9868"]}]
    kubernetes_sd_configs:
      - role: pod
    relabel_configs:
      - action: keep
        source_labels: [__meta_kubernetes_pod_container_name]
        regex: gyfallback
      - action: keep
        source_labels: [__meta_kubernetes_pod_container_port_name]
        regex: admin
      # A replaced pod keeps its name, and not its address.
      - source_labels: [__meta_kubernetes_namespace, __meta_kubernetes_pod_name]
        separator: /
        target_label: instance
