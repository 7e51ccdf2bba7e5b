import type { AddressInfo } from 'node:net';
import type { FastifyBaseLogger } from 'fastify';
import { AnomalyWatch } from '../analysis/anomalies/watch.ts';
import type { Config } from '../config/schema.ts';
import { createApp, type Tls } from '../http/app.ts';
import { Metrics } from '../http/metrics.ts';
import { BodyReader } from '../http/request-body.ts';
import type { Parts } from '../http/route.ts';
import { WorkQueue } from '../http/work-queue.ts';
import { reasonOf, UserError } from '../model/user-error.ts';
import { describeExplosion } from '../pipeline/exploding-names.ts';
import { AgentRoster } from '../policy/agent-roster.ts';
import { PolicyWaiters } from '../policy/policy-waiters.ts';
import type { ControllerCore } from '../replay/controller-core.ts';
import type { Store } from '../storage/store.ts';
import { StoreSource } from '../storage/store-source.ts';
import { EpochLoop, runInSlices } from './epoch-loop.ts';
import { jaegerPoll } from './jaeger-poll.ts';
import { LocalJournal } from './journal/local-journal.ts';
import { SharedJournal } from './journal/shared-journal.ts';
import { repeat } from './repeat.ts';

/** How long a stopping server waits for requests under way. */
const DRAIN_MS = 2000;
const UPKEEP_EVERY_MS = 60_000;
const FOLLOW_EVERY_MS = 400;
const RETRAIN_EVERY_EPOCHS = 6;

export interface ServerOptions {
  core: ControllerCore;
  store: Store;
  config: Config;
  tls: Tls | undefined;
  log: FastifyBaseLogger;
}

export interface RunningServer {
  readonly url: string;
  stop(): Promise<void>;
}

/** Returns the work of one epoch: learn, push the policies, and store what was found. It never rejects. */
function epochWork(
  { journal, waiters, metrics, watch }: Omit<Parts, 'loop'>,
  log: FastifyBaseLogger,
): (isLast?: boolean) => Promise<void> {
  let wasFailing = false;
  return async (isLast = false) => {
    const stopTimer = metrics.epochSeconds.startTimer();
    await journal
      .learn(isLast)
      .catch((err) => log.error({ err }, 'an epoch could not be closed; the policies stay as they are'));
    stopTimer();
    watch?.endEpoch();
    waiters.wakeThoseWithNews();
    await journal.save(isLast).catch(() => {});
    const reason = journal.failure;
    if (reason !== undefined && !wasFailing)
      log.error({ reason }, 'the store cannot be written; data is refused, and policies still flow');
    if (reason === undefined && wasFailing) log.info('the store can be written again');
    wasFailing = reason !== undefined;
  };
}

function upkeep({ core, store, metrics, config }: Parts, log: FastifyBaseLogger): () => Promise<void> {
  const retention = { spansMs: config.retainSpans, historyMs: config.retainHistory, bytes: config.maxStoreSize };
  const reported = new Set<string>();
  return async () => {
    for (const found of core.namer.exploding.found()) {
      const message = describeExplosion(found);
      if (!reported.has(message)) log.warn(found, message);
      reported.add(message);
    }
    await store.maintain(Date.now(), retention).then(
      (bytes) => metrics.storeBytes.set(bytes),
      (error) => log.warn({ reason: reasonOf(error) }, 'roll-ups and retention failed, and will be tried again'),
    );
  };
}

export async function startServer({ core, store, config, tls, log }: ServerOptions): Promise<RunningServer> {
  const watch = config.anomalyDetector === 'off' ? undefined : new AnomalyWatch(config.anomalyDetector);
  core.listeners.push({ traceClosed: ({ trace, partial }) => partial || watch?.add(trace) });
  const journal = store.exchange
    ? new SharedJournal(core, store, store.exchange, Date.now)
    : new LocalJournal(core, store, Date.now);
  const metrics = new Metrics(core, journal, watch);
  const roster = new AgentRoster(core.settings.epochMs, Date.now);
  core.listeners.push({ reportAccepted: (report) => roster.reportAccepted(report) });
  journal.onPolicy = (service, policy) => roster.policyChanged(service, policy);
  await journal.recover();
  const waiters = new PolicyWaiters(journal.policies);
  const source = new StoreSource(store, config.flows, runInSlices);
  const base = {
    core,
    store,
    journal,
    metrics,
    waiters,
    config,
    source,
    watch,
    bodies: new BodyReader(),
    roster,
    analyses: new WorkQueue(2),
    uploads: new WorkQueue(1),
  };
  const closeEpoch = epochWork(base, log);
  const parts = { ...base, loop: new EpochLoop(core.settings.epochMs, journal.delayMs, closeEpoch) };
  const stopping = new AbortController();
  const poll = config.jaegerUrl && jaegerPoll(config.jaegerUrl, config.jaegerEvery, parts, log, stopping.signal);

  const app = createApp(parts, tls, log);
  // A whole fleet connects at once after a restart, and Node's queue of 511 would make most of it wait for TCP's retries.
  await app.listen({ host: config.host, port: config.port, backlog: 8192 }).catch((error) => {
    throw new UserError(`Cannot listen on ${config.host}:${config.port}: ${reasonOf(error)}.`);
  });
  parts.loop.start();
  const tasks = [
    repeat(Math.min(UPKEEP_EVERY_MS, config.retainSpans), stopping.signal, upkeep(parts, log)),
    watch &&
      repeat(Math.min(UPKEEP_EVERY_MS, core.settings.epochMs * RETRAIN_EVERY_EPOCHS), stopping.signal, () =>
        runInSlices(watch.retrain(stopping.signal)).catch((err) =>
          log.error({ err }, 'anomaly models could not be trained'),
        ),
      ),
    store.exchange &&
      repeat(FOLLOW_EVERY_MS, stopping.signal, () =>
        journal.follow().then(
          () => waiters.wakeThoseWithNews(),
          (error) => log.debug({ reason: reasonOf(error) }, 'policies could not be read'),
        ),
      ),
    poll && repeat(config.jaegerEvery, stopping.signal, poll),
  ];

  const host = config.host.includes(':') ? `[${config.host}]` : config.host;
  return {
    url: `${tls ? 'https' : 'http'}://${host}:${(app.server.address() as AddressInfo).port}`,
    async stop(): Promise<void> {
      const closed = app.close();
      stopping.abort();
      const sweeper = setInterval(() => {
        waiters.wakeAll();
        app.server.closeIdleConnections();
      }, 20);
      const deadline = setTimeout(() => app.server.closeAllConnections(), DRAIN_MS);
      await Promise.all([closed, parts.loop.stop(), ...tasks]);
      clearInterval(sweeper);
      clearTimeout(deadline);
      await closeEpoch(true);
    },
  };
}
