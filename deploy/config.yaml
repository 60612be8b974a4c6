# An example. Every key is optional; check yours with: dbwitness config check FILE
store: /var/lib/dbwitness
listen: 127.0.0.1:9877

servers:
  - name: db1
    paths: [/var/log/mysql]
    tz: Europe/Berlin
    labels: { env: production }

rules:
  long-transaction: { threshold: 2m, floor: 10s }
  privilege-change: { except: { users: [deploy] } }
  sensitive-table-access:
    tables: [{ name: hr.salaries, allow: [payroll] }]

alerts:
  routes:
    - name: on-call
      type: alertmanager
      url: http://localhost:9093
      severity: high
    - name: chat
      type: slack
      url: { env: SLACK_WEBHOOK_URL }
      rules: [long-transaction]
      servers: [db1]
    - name: siem
      type: webhook
      url: https://siem.example.org/dbwitness
      secret: { env: SIEM_SIGNING_KEY }
      severity: info

retention: { all: 7y, general: 90d }

maintenance:
  - { server: db1, from: "2027-01-09 22:00", to: "2027-01-10 02:00", by: dba-team, note: Upgrade }
