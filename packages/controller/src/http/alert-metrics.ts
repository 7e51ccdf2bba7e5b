import { Counter, Gauge, type Registry } from 'prom-client';
import type { Alerter } from '../alerts/alerter.ts';
import { INCIDENT_KINDS } from '../api/incidents.ts';
import { printable } from '../model/wording.ts';

/** Incidents as Prometheus can alert on them, and the fate of the controller's own alerts. */
export class AlertMetrics {
  readonly events: Counter<'event' | 'kind'>;
  readonly deliveries: Counter<'receiver' | 'result'>;
  private alerter: Pick<Alerter, 'firing' | 'waitingEvents'> | undefined;

  constructor(registry: Registry) {
    const registers = [registry];
    this.events = new Counter({
      ...{ name: 'spanwise_incident_events_total', help: 'Incidents that were announced as opened or closed.' },
      ...{ labelNames: ['event', 'kind'], registers },
    });
    this.deliveries = new Counter({
      ...{ name: 'spanwise_alert_deliveries_total', help: 'Tries at delivering alerts, by their result.' },
      ...{ labelNames: ['receiver', 'result'], registers },
    });
    // Prometheus sees no increase in a counter's first sample.
    for (const event of ['opened', 'closed']) for (const kind of INCIDENT_KINDS) this.events.inc({ event, kind }, 0);
    for (const receiver of ['webhook', 'alertmanager'])
      for (const result of ['delivered', 'failed', 'dropped']) this.deliveries.inc({ receiver, result }, 0);
    const waiting: Gauge = new Gauge({
      ...{ name: 'spanwise_waiting_webhook_events', help: 'Events that the webhook has yet to take.', registers },
      collect: () => waiting.set(this.alerter?.waitingEvents ?? 0),
    });
    const firing: Gauge = new Gauge({
      ...{ name: 'spanwise_incident_firing', help: 'One for each open incident that is not muted.', registers },
      labelNames: ['incident', 'kind', 'service', 'operation', 'deployment_environment'],
      collect: () => this.collectFiring(firing),
    });
  }

  watch(alerter: Pick<Alerter, 'firing' | 'waitingEvents'>): void {
    this.alerter = alerter;
  }

  private collectFiring(gauge: Gauge): void {
    gauge.reset();
    for (const { announced } of this.alerter?.firing() ?? []) {
      const { service, operation = '', environment = '' } = announced.cause;
      const cause = { service: printable(service), operation: printable(operation) };
      gauge.set(
        { incident: announced.id, kind: announced.kind, ...cause, deployment_environment: printable(environment) },
        1,
      );
    }
  }
}
