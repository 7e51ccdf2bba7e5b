import { hostname } from 'node:os';
import type { FastifyBaseLogger } from 'fastify';
import { Alerter, type AlerterParts } from '../alerts/alerter.ts';
import type { Config } from '../config/schema.ts';
import type { AlertMetrics } from '../http/alert-metrics.ts';
import { reasonOf } from '../model/user-error.ts';
import { repeat } from './repeat.ts';

const CHECK_EVERY_MS = 250;

interface Wiring extends Pick<AlerterParts, 'store' | 'incidents' | 'saveIncidents' | 'isLeader'> {
  readonly config: Config;
  /** Where the controller listens. */
  readonly url: string;
  readonly metrics: AlertMetrics;
  readonly log: FastifyBaseLogger;
}

/** An address that stands for all of the machine's is of no use in a link. */
const reachableAt = (url: string): string => url.replace(/\/\/(0\.0\.0\.0|\[::\]):/, `//${hostname()}:`);

function listenerFor({ metrics, log }: Wiring): AlerterParts['listener'] {
  const failing = new Set<string>();
  return {
    announced({ event, incident: { id, kind, cause, summary, outcome }, url, mergedInto }): void {
      metrics.events.inc({ event, kind });
      const fields = { incident: id, kind, cause, outcome, mergedInto, link: url };
      log[event === 'opened' ? 'warn' : 'info'](fields, `incident ${event}: ${summary}`);
    },
    delivered(receiver): void {
      metrics.deliveries.inc({ receiver, result: 'delivered' });
      if (failing.delete(receiver)) log.info({ receiver }, 'alerts are being delivered again');
    },
    failed(receiver, reason): void {
      metrics.deliveries.inc({ receiver, result: 'failed' });
      if (!failing.has(receiver))
        log.error({ receiver, reason }, 'an alert could not be delivered; it will be tried again');
      failing.add(receiver);
    },
    dropped(receiver, reason): void {
      metrics.deliveries.inc({ receiver, result: 'dropped' });
      log.error({ receiver, reason }, 'an alert was given up; its incident is still on record');
    },
  };
}

/** Runs until the signal. Each receiver has a loop of its own, so that one that hangs holds up no other. */
export async function runAlerting(wiring: Wiring, signal: AbortSignal): Promise<void> {
  const { config, url, metrics, log } = wiring;
  const alerter = new Alerter({
    ...wiring,
    listener: listenerFor(wiring),
    publicUrl: config.publicUrl ?? reachableAt(url),
    webhookUrl: config.webhookUrl,
    alertmanagerUrls: config.alertmanagerUrl?.split(',').map((each) => each.trim()) ?? [],
    now: Date.now,
  });
  metrics.watch(alerter);
  const tasks = [
    () => alerter.announce(),
    () => alerter.deliverToWebhook(signal),
    ...alerter.alertmanagers.map((alertmanager) => () => alerter.deliverTo(alertmanager, signal)),
  ];
  const onError = (error: unknown): void => log.debug({ reason: reasonOf(error) }, 'alerts could not be checked');
  await Promise.all(tasks.map((task) => repeat(CHECK_EVERY_MS, signal, () => task().catch(onError))));
  await alerter.save();
}
