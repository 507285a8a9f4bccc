# For each rule in alerts.yaml, something that must fire it and something like it that must not.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a sidecar that is down for longer than a restart
    interval: 1m
    input_series:
      - { series: 'up{job="perdure", instance="a"}', values: 1 0 0 0 }
      - { series: 'up{job="perdure", instance="b"}', values: 1 1 0 1 }
    alert_rule_test:
      - alertname: PerdureSidecarDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: perdure, instance: a }
            exp_annotations: { summary: A sidecar cannot be scraped. }

  - name: no sidecar at all
    interval: 1m
    alert_rule_test:
      - alertname: PerdureSidecarDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: perdure }
            exp_annotations: { summary: A sidecar cannot be scraped. }

  - name: the old gauges of a sidecar without its database do not count
    interval: 1m
    input_series:
      - { series: 'perdure_database_up{instance="a"}', values: 1x10 }
      - { series: 'perdure_database_up{instance="b"}', values: 0x10 }
      - { series: 'perdure_workflows_stalled{instance="a", tenant="acme"}', values: 2x10 }
      - { series: 'perdure_workflows_stalled{instance="a", tenant="mended"}', values: 0x10 }
      - { series: 'perdure_workflows_stalled{instance="b", tenant="mended"}', values: 3x10 }
      - { series: 'perdure_outbox_refused{instance="a", tenant="acme"}', values: 1x10 }
      - { series: 'perdure_outbox_refused{instance="b", tenant="mended"}', values: 1x10 }
      - { series: 'perdure_queue_age_seconds{instance="a", kind="activity", name="ship"}', values: 301+60x10 }
      - { series: 'perdure_queue_age_seconds{instance="a", kind="activity", name="pay"}', values: 20x10 }
      - { series: 'perdure_queue_age_seconds{instance="b", kind="activity", name="pay"}', values: 900x10 }
    alert_rule_test:
      - alertname: PerdureDatabaseDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, instance: b }
            exp_annotations: { summary: Sidecar b cannot use its database. Its log says why. }
      - { alertname: PerdureWorkflowsStalled, eval_time: 4m }
      - alertname: PerdureWorkflowsStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, tenant: acme }
            exp_annotations: { summary: 'Tenant acme has stalled instances. "perdure list --status stalled" says why.' }
      - alertname: PerdureOutboxRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, tenant: acme }
            exp_annotations: { summary: 'Tenant acme has refused calls from SQL. "perdure outbox list" says why.' }
      - alertname: PerdureWorkWaiting
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, kind: activity, name: ship }
            exp_annotations: { summary: The activity ship has waited over 5 minutes. Its workers are missing or busy. }

  - name: slow commits, but not one in a thousand
    interval: 1m
    input_series:
      - { series: 'perdure_commit_duration_seconds_bucket{instance="a", le="0.25"}', values: 0+900x15 }
      - { series: 'perdure_commit_duration_seconds_bucket{instance="a", le="1"}', values: 0+1000x15 }
      - { series: 'perdure_commit_duration_seconds_bucket{instance="a", le="+Inf"}', values: 0+1000x15 }
      - { series: 'perdure_commit_duration_seconds_bucket{instance="b", le="0.25"}', values: 0+999x15 }
      - { series: 'perdure_commit_duration_seconds_bucket{instance="b", le="1"}', values: 0+1000x15 }
      - { series: 'perdure_commit_duration_seconds_bucket{instance="b", le="+Inf"}', values: 0+1000x15 }
    alert_rule_test:
      - alertname: PerdureCommitsSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: Over 1% of the commits of a take more than 250 ms. }

  - name: the very first failure of a workflow or of the archive, for a quarter of an hour
    interval: 1m
    input_series:
      - { series: 'perdure_workflows_failed_total{instance="a", workflow="order"}', values: _ 0 1x20 }
      - { series: 'perdure_workflows_failed_total{instance="a", workflow="old"}', values: 7x20 }
      - { series: 'perdure_archive_failures_total{instance="a"}', values: 0 1x20 }
      - { series: 'perdure_archive_failures_total{instance="b"}', values: 0x20 }
    alert_rule_test:
      - alertname: PerdureWorkflowsFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, workflow: order }
            exp_annotations: { summary: Workflow order has failed in the last 15 minutes. }
      - { alertname: PerdureWorkflowsFailing, eval_time: 20m }
      - alertname: PerdureArchiveFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: Sidecar a cannot write the archive, so the database grows. Its log says why.
      - { alertname: PerdureArchiveFailing, eval_time: 20m }

  - name: an activity that fails often over all sidecars, but not one that does on one, nor a rare one
    interval: 1m
    input_series:
      - { series: 'perdure_activity_runs_total{instance="a", activity="pay"}', values: 0+10x15 }
      - { series: 'perdure_activity_failures_total{instance="a", activity="pay"}', values: 0+5x15 }
      - { series: 'perdure_activity_runs_total{instance="a", activity="ship"}', values: 0+10x15 }
      - { series: 'perdure_activity_failures_total{instance="a", activity="ship"}', values: 0+5x15 }
      - { series: 'perdure_activity_runs_total{instance="b", activity="ship"}', values: 0+100x15 }
      - { series: 'perdure_activity_failures_total{instance="b", activity="ship"}', values: 0x15 }
      - { series: 'perdure_activity_runs_total{instance="a", activity="rare"}', values: 0x7 1x7 }
      - { series: 'perdure_activity_failures_total{instance="a", activity="rare"}', values: 0x7 1x7 }
    alert_rule_test:
      - alertname: PerdureActivityFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, activity: pay }
            exp_annotations: { summary: Over a quarter of the attempts of activity pay fail. }

  - name: losses and refusals that go on, but not those of one moment
    interval: 1m
    input_series:
      - { series: 'perdure_activity_losses_total{activity="render"}', values: 0+1x20 }
      - { series: 'perdure_activity_losses_total{activity="ship"}', values: 0x16 50x3 }
      - { series: 'perdure_auth_failures_total{reason="expired"}', values: 0+120x20 }
      - { series: 'perdure_auth_failures_total{reason="invalid"}', values: 0x16 5000x3 }
    alert_rule_test:
      - alertname: PerdureActivityLosesWorkers
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, activity: render }
            exp_annotations: { summary: Workers keep dying or going silent while they run activity render. }
      - alertname: PerdureCredentialsRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, reason: expired }
            exp_annotations: { summary: More than one call a second is refused as expired. }
