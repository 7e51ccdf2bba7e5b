import type { Incident } from '../api/incidents.ts';
import { MINUTE_MS } from '../model/time-units.ts';
import { printable } from '../model/wording.ts';
import { BackOff } from './back-off.ts';
import type { DeliveryListener } from './delivery-listener.ts';
import { pageOf } from './event.ts';
import { postJson } from './post.ts';

/** Alertmanager keeps alerts only in memory, and resolves those that are not sent again before they end. */
const SEND_EVERY_MS = MINUTE_MS / 2;
const LASTS_MS = 5 * MINUTE_MS;

/** An alert as version 2 of Alertmanager's API takes it, less its end. */
export interface Alert {
  readonly labels: Readonly<Record<string, string>> & { readonly incident: string };
  readonly annotations: Readonly<Record<string, string>>;
  readonly startsAt: string;
  readonly generatorURL: string;
}

/** Labels are an alert's identity. So they come from the incident as it was announced, and the rest from how it is now. */
export function alertOf(announced: Incident, now: Incident, publicUrl: string): Alert {
  const { service, operation, environment, namespace } = announced.cause;
  const cause = { service, operation, deployment_environment: environment, service_namespace: namespace };
  const given = Object.entries(cause).flatMap(([label, value]) => (value ? [[label, printable(value)]] : []));
  return {
    labels: {
      alertname: 'SpanwiseIncident',
      incident: announced.id,
      kind: announced.kind,
      ...Object.fromEntries(given),
    },
    annotations: { summary: printable(now.summary) },
    // A service's clock can be ahead, and an alert that ends before it starts is refused.
    startsAt: new Date(Math.min(announced.startMs, announced.openedMs)).toISOString(),
    generatorURL: pageOf(announced, publicUrl),
  };
}

/** Keeps one Alertmanager's alerts in step with those that are firing. */
export class Alertmanager {
  /** Those that it may hold as firing, by their incidents' ids. */
  private readonly sent = new Map<string, Alert>();
  private readonly backOff = new BackOff();
  private dueMs = 0;
  private readonly url: string;
  private readonly listener: DeliveryListener;
  private readonly now: () => number;

  constructor(baseUrl: string, listener: DeliveryListener, now: () => number) {
    this.url = `${baseUrl.replace(/\/$/, '')}/api/v2/alerts`;
    this.listener = listener;
    this.now = now;
  }

  /** For alerts that an earlier run, or another controller, has sent. */
  assumeSent(alerts: readonly Alert[]): void {
    for (const alert of alerts) this.sent.set(alert.labels.incident, alert);
    this.dueMs = 0;
  }

  async send(firing: readonly Alert[], signal: AbortSignal): Promise<void> {
    const { sent, backOff, listener } = this;
    const nowMs = this.now();
    const ids = new Set(firing.map(({ labels }) => labels.incident));
    const resolved = [...sent.values()].filter(({ labels }) => !ids.has(labels.incident));
    const isDue = resolved.length > 0 || [...ids].some((id) => !sent.has(id) || nowMs >= this.dueMs);
    if (!isDue || backOff.isWaiting(nowMs)) return;
    const endingAt = (alerts: readonly Alert[], ms: number): object[] =>
      alerts.map((alert) => ({ ...alert, endsAt: new Date(ms).toISOString() }));
    this.assumeSent(firing);
    const failure = await postJson(
      this.url,
      [...endingAt(firing, nowMs + LASTS_MS), ...endingAt(resolved, nowMs)],
      signal,
    );
    if (failure && signal.aborted) return;
    if (failure && !failure.isFinal) {
      backOff.failed(failure, this.now());
      listener.failed('alertmanager', failure.reason);
      return;
    }
    backOff.succeeded();
    if (failure) listener.dropped('alertmanager', failure.reason);
    else listener.delivered('alertmanager');
    for (const { labels } of resolved) sent.delete(labels.incident);
    this.dueMs = nowMs + SEND_EVERY_MS;
  }
}
