# Alert rules for gyfallback. Add this file to Prometheus's rule_files, or its
# groups to a PrometheusRule. The scrape job's name must contain "gyfallback",
# as in prometheus.yaml.
groups:
  - name: gyfallback
    rules:
      - alert: GyfallbackDown
        expr: up{job=~".*gyfallback.*"} == 0 or gyfallback_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not answering, or is not serving Gy."

      # Every alarm that the instance raises itself, with its own severity.
      # docs/alarms.md says what to do about each.
      - alert: GyfallbackAlarm
        expr: gyfallback_alarm == 1
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} has raised {{ $labels.alarm }}. Its status page says what to do."

      - alert: GyfallbackRefusingRequests
        expr: increase(gyfallback_gy_refusals_total{code="3004"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is answering 3004: it cannot store, or is overloaded. Usage is at risk."

      - alert: GyfallbackNoGateway
        expr: gyfallback_pgw_links == 0 unless gyfallback_gy_listeners == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "No gateway is connected to {{ $labels.instance }}."

      # With every OCS down, the ocs_down alarm speaks instead.
      - alert: GyfallbackOCSPeerDown
        expr: |
          gyfallback_ocs_up == 0 and ignoring (url) max without (url) (gyfallback_ocs_up) == 1
          unless gyfallback_ocs_paused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is working without {{ $labels.url }}."

      # Overload comes in waves, each of which may be too short for GyfallbackAlarm.
      - alert: GyfallbackOCSOverloaded
        expr: |
          rate(gyfallback_destination_kept_requests_total[5m]) > 0
          and ignoring (host, realm) gyfallback_ocs_up == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps holding requests back from {{ $labels.url }} for {{ $labels.realm }}."

      - alert: GyfallbackPauseForgotten
        expr: gyfallback_alarm{alarm="paused"} == 1
        for: 4h
        labels: {severity: critical}
        annotations:
          summary: "Something on {{ $labels.instance }} has been paused for 4 hours."

      # An OCS that is up and fails some requests raises no alarm.
      - alert: GyfallbackOCSFailingRequests
        expr: rate(gyfallback_stored_records_total{reason!="no_ocs"}[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps storing records for the reason {{ $labels.reason }}."

      # A late answer that settles its record does no harm.
      - alert: GyfallbackLateAnswers
        expr: |
          increase(gyfallback_gy_late_answers_total[15m]) > 0
          and ignoring (reason) increase(gyfallback_stored_records_total{reason="timeout"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The OCS answers {{ $labels.instance }} late, and timeouts went to billing. Raise settle.wait."

      - alert: GyfallbackRecordsInDoubt
        expr: increase(gyfallback_in_doubt_records_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gave billing records that the OCS may have charged. Look them up at the OCS."

      # Keep this below settle.replay, after which the records go to billing.
      - alert: GyfallbackHoldAging
        expr: gyfallback_hold_oldest_seconds > 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has held a request for the OCS for over an hour."

      - alert: GyfallbackCatchUpStalled
        expr: |
          gyfallback_catch_up_waiting_requests > 0
          and deriv(gyfallback_catch_up_waiting_requests[10m]) >= 0
          and min without (url) (gyfallback_ocs_up) == 1
          unless gyfallback_catch_up_paused == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Every OCS of {{ $labels.instance }} is up, and catch-up gets no nearer its end."

      - alert: GyfallbackOnInterimQuota
        expr: rate(gyfallback_interim_grants_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps granting quota that no OCS has approved."

      - alert: GyfallbackInterimDenials
        expr: rate(gyfallback_interim_denials_total[5m]) > 0.1 * rate(gyfallback_interim_grants_total[5m])
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} denies many subscribers interim quota. Their budgets may be spent."

      - alert: GyfallbackPushUnconfirmed
        expr: increase(gyfallback_push_unconfirmed_files_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} pushed a file whose arrival it could not confirm. A copy is in unconfirmed/."

      - alert: GyfallbackImportBehind
        expr: gyfallback_import_waiting_files > 10 and deriv(gyfallback_import_waiting_files[10m]) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not keeping up with the gateway's files."

      - alert: GyfallbackVolumeFilling
        expr: |
          gyfallback_volume_free_bytes / gyfallback_volume_size_bytes < 0.1
          or (
            gyfallback_volume_free_bytes / gyfallback_volume_size_bytes < 0.5
            and predict_linear(gyfallback_volume_free_bytes[30m], 4 * 3600) < 0
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.volume }} volume of {{ $labels.instance }} is nearly full, or will be within 4 hours."

      - alert: GyfallbackSlowDisk
        expr: histogram_quantile(0.99, rate(gyfallback_journal_sync_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Syncs on {{ $labels.instance }} take over 250 ms, and gateways wait for them."

      - alert: GyfallbackCRANEBehind
        expr: gyfallback_crane_backlog_records > 10000 and deriv(gyfallback_crane_backlog_records[10m]) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "CRANE session {{ $labels.session }} of {{ $labels.instance }} is far behind, and is not catching up."
