# Alerts for Prometheus to raise from the controller's /metrics. They expect the scrape job to be named spanwise.
groups:
  - name: spanwise
    rules:
      # Leave this one out if the controller sends to Alertmanager itself.
      - alert: SpanwiseIncident
        expr: max by (incident, kind, service, operation, deployment_environment) (spanwise_incident_firing)
        labels:
          severity: warning
        annotations:
          summary: "An incident of {{ $labels.kind }} is open in {{ $labels.service }}."

      - alert: SpanwiseDown
        expr: up{job="spanwise"} == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The controller {{ $labels.instance }} cannot be reached, and so reports no incidents."

      - alert: SpanwiseStoreFailing
        expr: spanwise_store_writable == 0 or spanwise_store_shards_down > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The controller {{ $labels.instance }} cannot use all of its store."

      - alert: SpanwiseAlertsUndelivered
        expr: >-
          sum by (instance, receiver) (increase(spanwise_alert_deliveries_total{result="dropped"}[10m])) > 0
          or sum by (instance, receiver) (increase(spanwise_alert_deliveries_total{result="failed"}[10m])) > 8
        labels:
          severity: warning
        annotations:
          summary: "The controller {{ $labels.instance }} cannot deliver alerts to its {{ $labels.receiver }}."

      - alert: SpanwiseRefusingData
        expr: sum by (instance, reason) (rate(spanwise_refusals_total[5m])) > 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "The controller {{ $labels.instance }} keeps turning data away, for the reason {{ $labels.reason }}."
