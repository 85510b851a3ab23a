# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: down or not ready, but not for a restart
    interval: 1m
    input_series:
      - series: 'up{job="gyfallback",instance="a"}'
        values: 1 0 1 1 0+0x10
      - series: 'up{job="other",instance="b"}'
        values: 0+0x14
      - series: 'gyfallback_ready{instance="c"}'
        values: 1 0 1 1 0+0x10
    alert_rule_test:
      - {alertname: GyfallbackDown, eval_time: 5m, exp_alerts: []}
      - alertname: GyfallbackDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: gyfallback, instance: a}
            exp_annotations:
              summary: "a is not answering, or is not serving Gy."
          - exp_labels: {severity: critical, instance: c}
            exp_annotations:
              summary: "c is not answering, or is not serving Gy."

  - name: an alarm keeps its own severity
    interval: 1m
    input_series:
      - series: 'gyfallback_alarm{instance="a",alarm="storage_full",severity="critical"}'
        values: 0 0 1+0x5
      - series: 'gyfallback_alarm{instance="a",alarm="ocs_down",severity="warning"}'
        values: 0+0x7
    alert_rule_test:
      - {alertname: GyfallbackAlarm, eval_time: 2m, exp_alerts: []}
      - alertname: GyfallbackAlarm
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, alarm: storage_full, instance: a}
            exp_annotations:
              summary: "a has raised storage_full. Its status page says what to do."

  - name: one 3004 is enough, and 3002 is not one
    interval: 1m
    input_series:
      - series: 'gyfallback_gy_refusals_total{instance="a",code="3004"}'
        values: 0+0x4 1+0x5
      - series: 'gyfallback_gy_refusals_total{instance="a",code="3002"}'
        values: 0+100x10
    alert_rule_test:
      - {alertname: GyfallbackRefusingRequests, eval_time: 4m, exp_alerts: []}
      - alertname: GyfallbackRefusingRequests
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, code: "3004", instance: a}
            exp_annotations:
              summary: "a is answering 3004: it cannot store, or is overloaded. Usage is at risk."

  - name: no gateway
    interval: 1m
    input_series:
      - series: 'gyfallback_pgw_links{instance="a"}'
        values: 1 0+0x15
      - series: 'gyfallback_pgw_links{instance="b"}'
        values: 2+0x16
      - series: 'gyfallback_pgw_links{instance="without-gy"}'
        values: 0+0x16
      - series: 'gyfallback_gy_listeners{instance="without-gy"}'
        values: 0+0x16
      - series: 'gyfallback_gy_listeners{instance="a"}'
        values: 1+0x16
    alert_rule_test:
      - {alertname: GyfallbackNoGateway, eval_time: 10m, exp_alerts: []}
      - alertname: GyfallbackNoGateway
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "No gateway is connected to a."

  - name: one OCS of two, and not both
    interval: 1m
    input_series:
      - series: 'gyfallback_ocs_up{instance="a",url="tcp://one"}'
        values: 1 0+0x10
      - series: 'gyfallback_ocs_up{instance="a",url="tcp://two"}'
        values: 1+0x11
      - series: 'gyfallback_ocs_up{instance="maintenance",url="tcp://one"}'
        values: 0+0x11
      - series: 'gyfallback_ocs_paused{instance="maintenance",url="tcp://one"}'
        values: 1+0x11
      - series: 'gyfallback_ocs_up{instance="maintenance",url="tcp://two"}'
        values: 1+0x11
      - series: 'gyfallback_ocs_up{instance="b",url="tcp://one"}'
        values: 0+0x11
      - series: 'gyfallback_ocs_up{instance="b",url="tcp://two"}'
        values: 0+0x11
    alert_rule_test:
      - {alertname: GyfallbackOCSPeerDown, eval_time: 5m, exp_alerts: []}
      - alertname: GyfallbackOCSPeerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, url: "tcp://one"}
            exp_annotations:
              summary: "a is working without tcp://one."

  - name: steady rejections, and not a burst or an outage
    interval: 1m
    input_series:
      - series: 'gyfallback_stored_records_total{instance="a",reason="rejected"}'
        values: 0+3x20
      - series: 'gyfallback_stored_records_total{instance="a",reason="timeout"}'
        values: 0 500+0x20
      - series: 'gyfallback_stored_records_total{instance="a",reason="no_ocs"}'
        values: 0+900x20
    alert_rule_test:
      - {alertname: GyfallbackOCSFailingRequests, eval_time: 14m, exp_alerts: []}
      - alertname: GyfallbackOCSFailingRequests
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: rejected}
            exp_annotations:
              summary: "a keeps storing records for the reason rejected."

  - name: a late answer with a timeout for billing, and not a restart or a settled one
    interval: 1m
    input_series:
      - series: 'gyfallback_gy_late_answers_total{instance="a"}'
        values: 7 7 0 0 1 1
      - series: 'gyfallback_stored_records_total{instance="a",reason="timeout"}'
        values: 7 7 0 1 1 1
      - series: 'gyfallback_gy_late_answers_total{instance="settled"}'
        values: 0+100x5
      - series: 'gyfallback_stored_records_total{instance="settled",reason="timeout"}'
        values: 3+0x5
      - series: 'gyfallback_stored_records_total{instance="settled",reason="no_ocs"}'
        values: 0+9x5
    alert_rule_test:
      - {alertname: GyfallbackLateAnswers, eval_time: 3m, exp_alerts: []}
      - alertname: GyfallbackLateAnswers
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "The OCS answers a late, and timeouts went to billing. Raise settle.wait."

  - name: a new record in doubt, and not an old one
    interval: 1m
    input_series:
      - series: 'gyfallback_in_doubt_records_total{instance="a"}'
        values: 0 0 0 1 1
      - series: 'gyfallback_in_doubt_records_total{instance="b"}'
        values: 40+0x4
    alert_rule_test:
      - {alertname: GyfallbackRecordsInDoubt, eval_time: 2m, exp_alerts: []}
      - alertname: GyfallbackRecordsInDoubt
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a gave billing records that the OCS may have charged. Look them up at the OCS."

  - name: an old request in the hold, and not a young one
    interval: 1m
    input_series:
      - series: 'gyfallback_hold_oldest_seconds{instance="a"}'
        values: 3480+60x5
      - series: 'gyfallback_hold_oldest_seconds{instance="b"}'
        values: 30+0x5
    alert_rule_test:
      - {alertname: GyfallbackHoldAging, eval_time: 2m, exp_alerts: []}
      - alertname: GyfallbackHoldAging
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a has held a request for the OCS for over an hour."

  - name: catch-up that stands still, and not one that drains or has no OCS
    interval: 1m
    input_series:
      - series: 'gyfallback_catch_up_waiting_requests{instance="a"}'
        values: 500+0x20
      - series: 'gyfallback_ocs_up{instance="a",url="tcp://one"}'
        values: 1+0x20
      - series: 'gyfallback_catch_up_waiting_requests{instance="draining"}'
        values: 900000-5000x20
      - series: 'gyfallback_ocs_up{instance="draining",url="tcp://one"}'
        values: 1+0x20
      - series: 'gyfallback_catch_up_waiting_requests{instance="outage"}'
        values: 500+500x20
      - series: 'gyfallback_ocs_up{instance="outage",url="tcp://one"}'
        values: 1+0x20
      - series: 'gyfallback_ocs_up{instance="outage",url="tcp://two"}'
        values: 0+0x20
      - series: 'gyfallback_catch_up_waiting_requests{instance="paused"}'
        values: 500+0x20
      - series: 'gyfallback_ocs_up{instance="paused",url="tcp://one"}'
        values: 1+0x20
      - series: 'gyfallback_catch_up_paused{instance="paused"}'
        values: 1+0x20
      - series: 'gyfallback_catch_up_waiting_requests{instance="done"}'
        values: 0+0x20
      - series: 'gyfallback_ocs_up{instance="done",url="tcp://one"}'
        values: 1+0x20
    alert_rule_test:
      - {alertname: GyfallbackCatchUpStalled, eval_time: 14m, exp_alerts: []}
      - alertname: GyfallbackCatchUpStalled
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "Every OCS of a is up, and catch-up gets no nearer its end."

  - name: steady grants, and not a burst
    interval: 1m
    input_series:
      - series: 'gyfallback_interim_grants_total{instance="a"}'
        values: 0+50x15
      - series: 'gyfallback_interim_grants_total{instance="b"}'
        values: 0 500+0x15
    alert_rule_test:
      - {alertname: GyfallbackOnInterimQuota, eval_time: 9m, exp_alerts: []}
      - alertname: GyfallbackOnInterimQuota
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a keeps granting quota that no OCS has approved."

  - name: many denials, and not a few
    interval: 1m
    input_series:
      - series: 'gyfallback_interim_grants_total{instance="a"}'
        values: 0+100x15
      - series: 'gyfallback_interim_denials_total{instance="a"}'
        values: 0+30x15
      - series: 'gyfallback_interim_grants_total{instance="b"}'
        values: 0+100x15
      - series: 'gyfallback_interim_denials_total{instance="b"}'
        values: 0+3x15
    alert_rule_test:
      - {alertname: GyfallbackInterimDenials, eval_time: 9m, exp_alerts: []}
      - alertname: GyfallbackInterimDenials
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "a denies many subscribers interim quota. Their budgets may be spent."

  - name: a new unconfirmed push, and not an old one
    interval: 1m
    input_series:
      - series: 'gyfallback_push_unconfirmed_files_total{instance="a"}'
        values: 0 0 0 1 1
      - series: 'gyfallback_push_unconfirmed_files_total{instance="b"}'
        values: 2+0x4
    alert_rule_test:
      - {alertname: GyfallbackPushUnconfirmed, eval_time: 2m, exp_alerts: []}
      - alertname: GyfallbackPushUnconfirmed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a pushed a file whose arrival it could not confirm. A copy is in unconfirmed/."

  - name: files that pile up, and not a draining or a small pile
    interval: 1m
    input_series:
      - series: 'gyfallback_import_waiting_files{instance="a"}'
        values: 20+2x20
      - series: 'gyfallback_import_waiting_files{instance="b"}'
        values: 900-20x20
      - series: 'gyfallback_import_waiting_files{instance="c"}'
        values: 1+0x20
    alert_rule_test:
      - {alertname: GyfallbackImportBehind, eval_time: 14m, exp_alerts: []}
      - alertname: GyfallbackImportBehind
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a is not keeping up with the gateway's files."

  - name: a low or a draining volume, and not a steady one
    interval: 1m
    input_series:
      - series: 'gyfallback_volume_free_bytes{instance="a",volume="journal"}'
        values: 90+0x30
      - series: 'gyfallback_volume_size_bytes{instance="a",volume="journal"}'
        values: 1000+0x30
      - series: 'gyfallback_volume_free_bytes{instance="a",volume="files"}'
        values: 520-5x30
      - series: 'gyfallback_volume_size_bytes{instance="a",volume="files"}'
        values: 1000+0x30
      - series: 'gyfallback_volume_free_bytes{instance="b",volume="files"}'
        values: 200+0x30
      - series: 'gyfallback_volume_size_bytes{instance="b",volume="files"}'
        values: 1000+0x30
    alert_rule_test:
      - {alertname: GyfallbackVolumeFilling, eval_time: 4m, exp_alerts: []}
      - alertname: GyfallbackVolumeFilling
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, volume: journal}
            exp_annotations:
              summary: "The journal volume of a is nearly full, or will be within 4 hours."
          - exp_labels: {severity: warning, instance: a, volume: files}
            exp_annotations:
              summary: "The files volume of a is nearly full, or will be within 4 hours."

  - name: slow syncs
    interval: 1m
    input_series:
      - series: 'gyfallback_journal_sync_seconds_bucket{instance="a",le="0.128"}'
        values: 0+90x15
      - series: 'gyfallback_journal_sync_seconds_bucket{instance="a",le="0.512"}'
        values: 0+100x15
      - series: 'gyfallback_journal_sync_seconds_bucket{instance="a",le="+Inf"}'
        values: 0+100x15
      - series: 'gyfallback_journal_sync_seconds_bucket{instance="b",le="0.128"}'
        values: 0+100x15
      - series: 'gyfallback_journal_sync_seconds_bucket{instance="b",le="0.512"}'
        values: 0+100x15
      - series: 'gyfallback_journal_sync_seconds_bucket{instance="b",le="+Inf"}'
        values: 0+100x15
    alert_rule_test:
      - {alertname: GyfallbackSlowDisk, eval_time: 9m, exp_alerts: []}
      - alertname: GyfallbackSlowDisk
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "Syncs on a take over 250 ms, and gateways wait for them."

  - name: a growing backlog, and not a draining or a small one
    interval: 1m
    input_series:
      - series: 'gyfallback_crane_backlog_records{instance="a",session="1"}'
        values: 20000+500x20
      - series: 'gyfallback_crane_backlog_records{instance="a",session="2"}'
        values: 900000-5000x20
      - series: 'gyfallback_crane_backlog_records{instance="a",session="3"}'
        values: 10+5x20
    alert_rule_test:
      - {alertname: GyfallbackCRANEBehind, eval_time: 14m, exp_alerts: []}
      - alertname: GyfallbackCRANEBehind
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, session: "1"}
            exp_annotations:
              summary: "CRANE session 1 of a is far behind, and is not catching up."

  - name: the alarms of a sick OCS and of the controls, and a pause that is forgotten
    interval: 1m
    input_series:
      - series: 'gyfallback_alarm{instance="a",alarm="ocs_overloaded",severity="warning"}'
        values: 1+0x245
      - series: 'gyfallback_alarm{instance="a",alarm="catch_up_refused",severity="critical"}'
        values: 1+0x245
      - series: 'gyfallback_alarm{instance="a",alarm="paused",severity="warning"}'
        values: 1+0x245
      - series: 'gyfallback_alarm{instance="a",alarm="data_copied",severity="critical"}'
        values: 1+0x245
    alert_rule_test:
      - alertname: GyfallbackAlarm
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, alarm: ocs_overloaded, instance: a}
            exp_annotations:
              summary: "a has raised ocs_overloaded. Its status page says what to do."
          - exp_labels: {severity: critical, alarm: catch_up_refused, instance: a}
            exp_annotations:
              summary: "a has raised catch_up_refused. Its status page says what to do."
          - exp_labels: {severity: warning, alarm: paused, instance: a}
            exp_annotations:
              summary: "a has raised paused. Its status page says what to do."
          - exp_labels: {severity: critical, alarm: data_copied, instance: a}
            exp_annotations:
              summary: "a has raised data_copied. Its status page says what to do."
      - {alertname: GyfallbackPauseForgotten, eval_time: 239m, exp_alerts: []}
      - alertname: GyfallbackPauseForgotten
        eval_time: 241m
        exp_alerts:
          - exp_labels: {severity: critical, alarm: paused, instance: a}
            exp_annotations:
              summary: "Something on a has been paused for 4 hours."

  - name: overload in waves, and not one burst or an outage
    interval: 1m
    input_series:
      - series: 'gyfallback_destination_kept_requests_total{instance="a",url="tcp://one",realm="r",host="h"}'
        values: 0 9 9 9 18 18 18 27 27 27 36 36 36 45
      - series: 'gyfallback_ocs_up{instance="a",url="tcp://one"}'
        values: 1+0x13
      - series: 'gyfallback_destination_kept_requests_total{instance="burst",url="tcp://one",realm="r",host="h"}'
        values: 0 500+0x12
      - series: 'gyfallback_ocs_up{instance="burst",url="tcp://one"}'
        values: 1+0x13
      - series: 'gyfallback_destination_kept_requests_total{instance="down",url="tcp://one",realm="r",host="h"}'
        values: 0+9x13
      - series: 'gyfallback_ocs_up{instance="down",url="tcp://one"}'
        values: 0+0x13
    alert_rule_test:
      - {alertname: GyfallbackOCSOverloaded, eval_time: 9m, exp_alerts: []}
      - alertname: GyfallbackOCSOverloaded
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, url: "tcp://one", realm: r, host: h}
            exp_annotations:
              summary: "a keeps holding requests back from tcp://one for r."
