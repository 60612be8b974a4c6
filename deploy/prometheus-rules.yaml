# Alerts on dbwitness itself: while it is down or behind, no one hears of an audit gap.
# They expect its scrape job to be named dbwitness.
groups:
  - name: dbwitness
    rules:
      - alert: DbwitnessDown
        expr: up{job="dbwitness"} == 0 or absent(up{job="dbwitness"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: dbwitness is down. Audit gaps raise no alert, and logs may rotate away unread.
      - alert: DbwitnessLagging
        expr: dbwitness_lag_seconds > 60
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: dbwitness is more than a minute behind the logs of {{ $labels.server }}.
      - alert: DbwitnessUnhealthy
        expr: dbwitness_healthy == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A log cannot be read or stored, the store is damaged, or findings are out of date. The page /healthz says why.
      - alert: DbwitnessDiskFilling
        expr: dbwitness_store_space_low == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The disk of the dbwitness store is nearly full. When it is full, nothing more is stored.
      - alert: DbwitnessAlertsUndelivered
        expr: dbwitness_alerts_pending > 0 and increase(dbwitness_alert_failures_total[5m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: dbwitness cannot deliver alerts to {{ $labels.receiver }}.
