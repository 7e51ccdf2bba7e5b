import { SpanKind } from '@opentelemetry/api';
import type { OperationSummary } from '@spanwise/agent/internal';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { SpansTaken } from '../api/upload.ts';
import { REFUSALS, type Refusal } from '../config/limits.ts';
import type { OperationState } from '../learning/operation-state.ts';
import { addToBuckets, BUCKETS_US } from '../model/duration-buckets.ts';
import { printable } from '../model/wording.ts';
import type { ControlLoop } from '../policy/control-loop.ts';
import { AlertMetrics } from './alert-metrics.ts';
import type { StoreStatus } from './route.ts';

export interface Watched {
  readonly health: StoreStatus;
  readonly progress: {
    readonly unsavedEpochs: number;
    readonly pipelineCounts: Readonly<Record<'openTraces' | 'judged' | 'anomalous', number>>;
  };
}

interface Totals {
  readonly buckets: number[];
  count: number;
  errors: number;
  kept: number;
  sumUs: number;
}

/** A new line has an escape of its own. Other control characters have none, and are spelled out. */
const quoted = (text: string): string =>
  `"${text
    .split('\n')
    .map((line) => printable(line).replace(/[\\"]/g, '\\$&'))
    .join('\\n')}"`;

function labelsOf({ service, name, key, home }: OperationState): string {
  const labels = {
    service,
    operation: name,
    span_name: key.name,
    target: key.target,
    scope: key.scope,
    kind: SpanKind[key.kind].toLowerCase(),
    ...(home.environment && { deployment_environment: home.environment }),
    ...(home.namespace && { service_namespace: home.namespace }),
  };
  return Object.entries(labels)
    .map(([label, value]) => `${label}=${quoted(value)}`)
    .join(',');
}

function durationLines(name: string, labels: string, { buckets, count, sumUs }: Totals): string {
  let below = 0;
  const lines = BUCKETS_US.map((bound, index) => {
    below += buckets[index] as number;
    return `${name}_bucket{${labels},le="${bound / 1e6}"} ${below}\n`;
  });
  return `${lines.join('')}${name}_bucket{${labels},le="+Inf"} ${count}\n${name}_sum{${labels}} ${sumUs / 1e6}\n${name}_count{${labels}} ${count}\n`;
}

/** Name, type, help and value. The histogram has lines of its own. */
const FAMILIES: [string, string, string, ((totals: Totals, operation: OperationState) => number)?][] = [
  ['spans_total', 'counter', 'Spans of the operation, whether kept or not.', (totals) => totals.count],
  ['errors_total', 'counter', 'Spans of the operation that failed.', (totals) => totals.errors],
  ['kept_total', 'counter', 'Spans of the operation that an agent let through.', (totals) => totals.kept],
  [
    'probability',
    'gauge',
    'The probability that the policy gives the operation.',
    (_, operation) => operation.keptWith.probability,
  ],
  ['duration_seconds', 'histogram', 'Durations of all spans of the operation.'],
];

/** The controller's own health, and every operation's rate, errors and duration. */
export class Metrics {
  readonly received: Counter<'source'>;
  readonly epochSeconds: Histogram;
  readonly upkeepSeconds: Histogram;
  readonly storeBytes: Gauge;
  readonly jaegerFailures: Counter;
  private readonly registry = new Registry();
  readonly alerts: AlertMetrics = new AlertMetrics(this.registry);
  private readonly refusals: Counter<'reason'>;
  private readonly control: ControlLoop;
  private readonly totals = new WeakMap<OperationState, Totals>();

  constructor(control: ControlLoop, { health, progress }: Watched) {
    this.control = control;
    control.listeners.push({
      summaryCounted: (operation, summary, atBounds) => this.add(operation, summary, atBounds),
      spansRefused: (reason, count) => this.refuse(reason, count),
    });
    const about = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
      name: `spanwise_${name}`,
      help,
      registers: [this.registry],
    });
    this.received = new Counter({
      ...about('received_spans_total', 'Spans received, by the way they came.'),
      labelNames: ['source'],
    });
    this.refusals = new Counter({
      ...about('refusals_total', 'Requests, spans or values turned away, by reason.'),
      labelNames: ['reason'],
    });
    this.epochSeconds = new Histogram(about('epoch_duration_seconds', 'Time taken to close an epoch.'));
    this.upkeepSeconds = new Histogram(about('upkeep_duration_seconds', 'Time taken by roll-ups and retention.'));
    this.storeBytes = new Gauge(about('store_size_bytes', 'Room that the store takes up.'));
    this.jaegerFailures = new Counter(about('jaeger_poll_failures_total', 'Polls of Jaeger that failed.'));
    for (const reason of REFUSALS) this.refusals.inc({ reason }, 0);
    const gauges: [string, string, () => number][] = [
      [
        'store_writable',
        'Whether the latest write to the store succeeded.',
        () => Number(health.failure === undefined),
      ],
      ['unsaved_epochs', 'Epochs of learning that a crash would lose.', () => progress.unsavedEpochs],
      ['store_shards_down', 'Shards of the store that cannot be reached.', () => health.shardsDown],
      ['agents', 'Agents that have reported in the last three epochs.', () => control.overview(0).agents],
      ['operations', 'Operations being ranked.', () => control.learner.ranked.length],
      ['open_incidents', 'Incidents that have not ended.', () => control.learner.incidents.open.length],
      ['open_traces', 'Traces waiting for more spans.', () => progress.pipelineCounts.openTraces],
      ['resident_memory_bytes', 'Memory that the process holds.', () => process.memoryUsage.rss()],
      ['uptime_seconds', 'Time since the controller started.', () => process.uptime()],
    ];
    for (const count of ['judged', 'anomalous'] as const) {
      const counter: Counter = new Counter({
        ...about(
          `${count}_traces_total`,
          `Live traces that the anomaly detector has ${count === 'judged' ? count : 'flagged'}.`,
        ),
        collect(): void {
          counter.reset();
          counter.inc(progress.pipelineCounts[count]);
        },
      });
    }
    for (const [name, help, read] of gauges) {
      const gauge: Gauge = new Gauge({ ...about(name, help), collect: () => gauge.set(read()) });
    }
  }

  refuse(reason: Refusal, count = 1): void {
    this.refusals.inc({ reason }, count);
  }

  countTaken(source: 'otlp' | 'jaeger', { stored, refusals }: SpansTaken): void {
    this.received.inc({ source }, stored);
    for (const [reason, count] of Object.entries(refusals)) this.refuse(reason as Refusal, count);
  }

  /** In pieces, because a fleet's metrics run to hundreds of megabytes. */
  async *text(): AsyncGenerator<string> {
    const { learner } = this.control;
    yield await this.registry.metrics();
    const operations = learner.ranked.filter((operation) => this.totals.has(operation));
    for (const [suffix, type, help, read] of operations.length > 0 ? FAMILIES : []) {
      const name = `spanwise_operation_${suffix}`;
      yield `\n# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`;
      const linesOf = (operation: OperationState): string => {
        const totals = this.totals.get(operation) as Totals;
        return read
          ? `${name}{${labelsOf(operation)}} ${read(totals, operation)}\n`
          : durationLines(name, labelsOf(operation), totals);
      };
      for (let at = 0; at < operations.length; at += 200)
        yield operations
          .slice(at, at + 200)
          .map(linesOf)
          .join('');
    }
  }

  private add(
    operation: OperationState,
    { count, errors, kept, duration }: OperationSummary,
    atBounds?: readonly number[],
  ): void {
    const totals = this.totals.get(operation) ?? {
      buckets: BUCKETS_US.map(() => 0),
      count: 0,
      errors: 0,
      kept: 0,
      sumUs: 0,
    };
    this.totals.set(operation, totals);
    totals.count += count;
    totals.errors += errors;
    totals.kept += kept;
    totals.sumUs += duration.sum;
    addToBuckets(totals.buckets, duration, atBounds);
  }
}
