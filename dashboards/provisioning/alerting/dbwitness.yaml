# Written by npm run dashboards.
apiVersion: 1
groups:
  - orgId: 1
    name: Audit gaps
    folder: dbwitness
    interval: 1m
    rules:
      - uid: dbwitness-audit-off
        title: Auditing is or was off
        condition: C
        for: 0s
        labels:
          severity: critical
        annotations:
          summary: "A server served clients with auditing off. See: dbwitness findings --from 1d"
        noDataState: NoData
        execErrState: Alerting
        data:
          - refId: A
            datasourceUid: dbwitness
            relativeTimeRange:
              from: 86400
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-clickhouse-datasource
                uid: dbwitness
              pluginVersion: 4.20.0
              editorType: sql
              queryType: table
              format: 1
              rawSql: |-
                SELECT toString(server) AS server, found AS value FROM (SELECT DISTINCT server FROM checkpoints WHERE kind = 'server') AS known LEFT JOIN (
                SELECT server, count() AS found FROM findings
                WHERE rule IN ('audit-filters-not-loaded', 'audit-not-started', 'audit-stopped') AND severity >= 'high' AND acknowledged IS NULL AND (end IS NULL OR end >= $__fromTime) GROUP BY server) AS recent USING server
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: reduce
              reducer: last
              expression: A
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: dbwitness-audit-incomplete
        title: The audit trail has a hole
        condition: C
        for: 0s
        labels:
          severity: high
        annotations:
          summary: "Auditing was narrowed, or records are missing or changed. See: dbwitness findings --from 1d"
        noDataState: NoData
        execErrState: Alerting
        data:
          - refId: A
            datasourceUid: dbwitness
            relativeTimeRange:
              from: 86400
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-clickhouse-datasource
                uid: dbwitness
              pluginVersion: 4.20.0
              editorType: sql
              queryType: table
              format: 1
              rawSql: |-
                SELECT toString(server) AS server, found AS value FROM (SELECT DISTINCT server FROM checkpoints WHERE kind = 'server') AS known LEFT JOIN (
                SELECT server, count() AS found FROM findings
                WHERE rule IN ('audit-config-changed', 'audit-incomplete', 'audit-silent', 'audit-records-lost', 'evidence-tampered', 'log-lost', 'rule-failed', 'shipper-conflict', 'shipper-silent') AND severity >= 'high' AND acknowledged IS NULL AND (end IS NULL OR end >= $__fromTime) GROUP BY server) AS recent USING server
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: reduce
              reducer: last
              expression: A
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: dbwitness-out-of-date
        title: Findings are out of date
        condition: C
        for: 0s
        labels:
          severity: high
        annotations:
          summary: The rules failed or are behind the stored records, so no gap would be noticed. See the view evaluations.
        noDataState: NoData
        execErrState: Alerting
        data:
          - refId: A
            datasourceUid: dbwitness
            relativeTimeRange:
              from: 86400
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-clickhouse-datasource
                uid: dbwitness
              pluginVersion: 4.20.0
              editorType: sql
              queryType: table
              format: 1
              rawSql: SELECT toString(server) AS server, toUInt64(state != 'current') AS value FROM evaluations
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: reduce
              reducer: last
              expression: A
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: dbwitness-not-reviewed
        title: Nothing is being stored for a server
        condition: C
        for: 0s
        labels:
          severity: high
        annotations:
          summary: No log of this server has had a signed write for 30 minutes, so no gap would be noticed.
        noDataState: NoData
        execErrState: Alerting
        data:
          - refId: A
            datasourceUid: dbwitness
            relativeTimeRange:
              from: 86400
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-clickhouse-datasource
                uid: dbwitness
              pluginVersion: 4.20.0
              editorType: sql
              queryType: table
              format: 1
              rawSql: |-
                SELECT toString(server) AS server, toUInt64(max(last_link) < now() - INTERVAL 30 MINUTE AND server NOT IN (SELECT server FROM (SELECT server, max(time) AS retired FROM amendments WHERE action = 'retire' GROUP BY server) AS gone
                LEFT JOIN (SELECT server, max(last_time) AS last FROM checkpoints WHERE kind = 'file' GROUP BY server) AS files USING server
                WHERE last <= toUnixTimestamp64Milli(retired))) AS value
                FROM (
                SELECT server, log, fromUnixTimestamp64Milli(JSONExtractInt(body, 'time'), 'UTC') AS last_link FROM seal_rows
                WHERE (server, log, (chain, sequence)) IN (SELECT server, log, max((chain, sequence)) FROM seal_rows GROUP BY server, log)
                AND server IN (SELECT server FROM checkpoints WHERE kind = 'server') LIMIT 1 BY server, log) GROUP BY server
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: reduce
              reducer: last
              expression: A
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
