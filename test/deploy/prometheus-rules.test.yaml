rule_files: [../../deploy/prometheus-rules.yaml]
evaluation_interval: 1m
tests:
  - name: down, after two minutes
    interval: 1m
    input_series:
      - { series: 'up{job="dbwitness"}', values: 1 1 0 0 0 0 }
    alert_rule_test:
      - { eval_time: 3m, alertname: DbwitnessDown, exp_alerts: [] }
      - eval_time: 4m
        alertname: DbwitnessDown
        exp_alerts: &down
          - exp_labels: { job: dbwitness, severity: critical }
            exp_annotations:
              summary: dbwitness is down. Audit gaps raise no alert, and logs may rotate away unread.
  - name: never scraped
    interval: 1m
    input_series: []
    alert_rule_test:
      - { eval_time: 3m, alertname: DbwitnessDown, exp_alerts: *down }
  - name: lagging, but not for a short backlog
    interval: 1m
    input_series:
      - { series: 'dbwitness_lag_seconds{server="db1"}', values: 0 90 0 70 130 190 }
    alert_rule_test:
      - { eval_time: 4m, alertname: DbwitnessLagging, exp_alerts: [] }
      - eval_time: 5m
        alertname: DbwitnessLagging
        exp_alerts:
          - exp_labels: { server: db1, severity: warning }
            exp_annotations: { summary: dbwitness is more than a minute behind the logs of db1. }
  - name: unhealthy
    interval: 1m
    input_series:
      - { series: dbwitness_healthy, values: 1 0x6 }
    alert_rule_test:
      - { eval_time: 5m, alertname: DbwitnessUnhealthy, exp_alerts: [] }
      - eval_time: 6m
        alertname: DbwitnessUnhealthy
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A log cannot be read or stored, the store is damaged, or findings are out of date. The page /healthz says why.
  - name: a disk that is filling
    interval: 1m
    input_series:
      - { series: dbwitness_store_space_low, values: 0 1x6 }
    alert_rule_test:
      - { eval_time: 5m, alertname: DbwitnessDiskFilling, exp_alerts: [] }
      - eval_time: 6m
        alertname: DbwitnessDiskFilling
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: The disk of the dbwitness store is nearly full. When it is full, nothing more is stored.
  - name: undelivered, but not when a retry worked
    interval: 1m
    input_series:
      - { series: 'dbwitness_alerts_pending{receiver="away"}', values: 1x8 }
      - { series: 'dbwitness_alert_failures_total{receiver="away"}', values: 0+2x8 }
      - { series: 'dbwitness_alerts_pending{receiver="back"}', values: 1 0x7 }
      - { series: 'dbwitness_alert_failures_total{receiver="back"}', values: 0+2x8 }
    alert_rule_test:
      - eval_time: 7m
        alertname: DbwitnessAlertsUndelivered
        exp_alerts:
          - exp_labels: { receiver: away, severity: critical }
            exp_annotations: { summary: dbwitness cannot deliver alerts to away. }
