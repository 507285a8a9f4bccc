# Prometheus's alert rules for Perdure. List this file under `rule_files`, and scrape the sidecars as the job "perdure".
# The thresholds are starting points. Check a change with: promtool test rules alerts.test.yaml
#
# Each sidecar counts what it has done itself, so counters are added up. Each reports the whole database's instances
# and queues, so of those gauges the largest is taken, among the sidecars that can read the database.
groups:
  - name: perdure
    rules:
      - alert: PerdureSidecarDown
        expr: up{job="perdure"} == 0 or absent(up{job="perdure"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A sidecar cannot be scraped.

      - alert: PerdureDatabaseDown
        expr: perdure_database_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Sidecar {{ $labels.instance }} cannot use its database. Its log says why.

      - alert: PerdureCommitsSlow
        expr: histogram_quantile(0.99, rate(perdure_commit_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of the commits of {{ $labels.instance }} take more than 250 ms.

      - alert: PerdureWorkflowsStalled
        expr: max by (job, tenant) (perdure_workflows_stalled and on (job, instance) perdure_database_up == 1) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Tenant {{ $labels.tenant }} has stalled instances. "perdure list --status stalled" says why.'

      - alert: PerdureOutboxRefused
        expr: max by (job, tenant) (perdure_outbox_refused and on (job, instance) perdure_database_up == 1) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Tenant {{ $labels.tenant }} has refused calls from SQL. "perdure outbox list" says why.'

      - alert: PerdureWorkWaiting
        expr: >
          max by (job, tenant, app, kind, name) (
            perdure_queue_age_seconds and on (job, instance) perdure_database_up == 1
          ) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.kind }} {{ $labels.name }} has waited over 5 minutes. Its workers are missing or busy.

      - alert: PerdureWorkflowsFailing
        expr: sum by (job, tenant, workflow) (increase(perdure_workflows_failed_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Workflow {{ $labels.workflow }} has failed in the last 15 minutes.

      - alert: PerdureActivityFailing
        expr: >
          sum by (job, tenant, activity) (rate(perdure_activity_failures_total[10m]))
            / sum by (job, tenant, activity) (rate(perdure_activity_runs_total[10m])) > 0.25
          and sum by (job, tenant, activity) (increase(perdure_activity_failures_total[10m])) >= 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over a quarter of the attempts of activity {{ $labels.activity }} fail.

      - alert: PerdureActivityLosesWorkers
        expr: sum by (job, tenant, activity) (increase(perdure_activity_losses_total[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Workers keep dying or going silent while they run activity {{ $labels.activity }}.

      - alert: PerdureArchiveFailing
        expr: increase(perdure_archive_failures_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: Sidecar {{ $labels.instance }} cannot write the archive, so the database grows. Its log says why.

      - alert: PerdureCredentialsRefused
        expr: sum by (job, reason) (rate(perdure_auth_failures_total[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than one call a second is refused as {{ $labels.reason }}.
