# Run with: promtool test rules rules.test.yml
rule_files: [rules.yml]
tests:
  - name: an incident alerts once while it is open, whichever controller leads
    interval: 1m
    input_series:
      - series: spanwise_incident_firing{instance="a",incident="x-0",kind="errors",service="shop",operation="charge"}
        values: _ 1 1 stale
      - series: spanwise_incident_firing{instance="b",incident="x-0",kind="errors",service="shop",operation="charge"}
        values: _ _ 1 1 stale
    alert_rule_test:
      - eval_time: 2m
        alertname: SpanwiseIncident
        exp_alerts:
          - exp_labels: { severity: warning, incident: x-0, kind: errors, service: shop, operation: charge }
            exp_annotations: { summary: An incident of errors is open in shop. }
      - { eval_time: 4m, alertname: SpanwiseIncident, exp_alerts: [] }

  - name: a restart does not alert, and an outage does
    interval: 1m
    input_series:
      - { series: 'up{job="spanwise",instance="a"}', values: 1 0 1 0 0 0 0 }
      - { series: 'spanwise_store_writable{instance="b"}', values: 1 0 1 0 0 0 0 }
      - { series: 'spanwise_store_shards_down{instance="b"}', values: 0 0 0 1 1 1 1 }
    alert_rule_test:
      - { eval_time: 1m, alertname: SpanwiseDown, exp_alerts: [] }
      - { eval_time: 1m, alertname: SpanwiseStoreFailing, exp_alerts: [] }
      - eval_time: 6m
        alertname: SpanwiseDown
        exp_alerts:
          - exp_labels: { severity: warning, job: spanwise, instance: a }
            exp_annotations: { summary: "The controller a cannot be reached, and so reports no incidents." }
      - eval_time: 6m
        alertname: SpanwiseStoreFailing
        exp_alerts:
          - exp_labels: { severity: warning, instance: b }
            exp_annotations: { summary: The controller b cannot use all of its store. }

  - name: a few retries do not alert, and a lost alert does
    interval: 1m
    input_series:
      - { series: 'spanwise_alert_deliveries_total{instance="a",receiver="webhook",result="failed"}', values: 0 3x20 }
      - {
          series: 'spanwise_alert_deliveries_total{instance="a",receiver="webhook",result="dropped"}',
          values: 0x14 1x6,
        }
    alert_rule_test:
      - { eval_time: 9m, alertname: SpanwiseAlertsUndelivered, exp_alerts: [] }
      - eval_time: 16m
        alertname: SpanwiseAlertsUndelivered
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, receiver: webhook }
            exp_annotations: { summary: The controller a cannot deliver alerts to its webhook. }

  - name: only lasting refusals alert
    interval: 1m
    input_series:
      - { series: 'spanwise_refusals_total{instance="a",reason="memory"}', values: 0+10x20 }
      - { series: 'spanwise_refusals_total{instance="a",reason="unauthorized"}', values: 0 5x20 }
    alert_rule_test:
      - eval_time: 20m
        alertname: SpanwiseRefusingData
        exp_alerts:
          - exp_labels: { severity: info, instance: a, reason: memory }
            exp_annotations: { summary: "The controller a keeps turning data away, for the reason memory." }
