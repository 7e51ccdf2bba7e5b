import { Histogram } from '@spanwise/agent/internal';
import { type OperationKey, operationId } from '@spanwise/sampler/internal';
import type { TimedSummary } from '../api/assembly.ts';
import { BUCKETS_US } from '../model/duration-buckets.ts';
import { localSelfTime } from '../model/self-time.ts';
import type { SpanNode } from '../model/tree.ts';

const MINUTE_US = 60e6;

class Times {
  readonly histogram = new Histogram();
  sum = 0;
  sumOfSquares = 0;

  add(micros: number): void {
    this.histogram.record(micros);
    this.sum += micros;
    this.sumOfSquares += micros * micros;
  }
}

interface Tally {
  count: number;
  errors: number;
  roots: number;
  duration: Times;
  selfTime: Times;
  atBounds: number[];
}

interface OperationTallies {
  readonly service: string;
  readonly key: OperationKey;
  readonly byMinute: Map<number, Tally>;
}

/** Sums up the spans of services that have no agent, as an agent would have, by the minute in which each started. */
export class SpanSummaries {
  private operations = new Map<string, OperationTallies>();
  /** Saves building an id for each span. A key object belongs to one service, but an operation may have many. */
  private byKey = new Map<OperationKey, OperationTallies>();

  add(node: SpanNode, nowMs: number): void {
    const { span, children } = node;
    const { byMinute } = this.talliesOf(span.service, span.key as OperationKey);
    const minute = Math.floor((span.startUs || nowMs * 1000) / MINUTE_US);
    let tally = byMinute.get(minute);
    if (tally === undefined) {
      tally = { count: 0, errors: 0, roots: 0, duration: new Times(), selfTime: new Times(), atBounds: [] };
      byMinute.set(minute, tally);
    }
    tally.count++;
    tally.errors += Number(span.failed);
    tally.roots += Number(span.parentId === '');
    tally.duration.add(span.durationUs);
    const bound = span.durationUs % 50 === 0 ? BUCKETS_US.indexOf(span.durationUs) : -1;
    if (bound >= 0) tally.atBounds[bound] = (tally.atBounds[bound] ?? 0) + 1;
    tally.selfTime.add(children.length === 0 ? span.durationUs : localSelfTime(node));
  }

  drain(): TimedSummary[] {
    const { operations } = this;
    this.operations = new Map();
    this.byKey = new Map();
    return [...operations.values()].flatMap(({ service, key, byMinute }) =>
      [...byMinute].map(([minute, { atBounds, ...totals }]) => ({
        service,
        atBounds,
        timeMs: (minute * MINUTE_US) / 1000,
        // As untraced, since no policy reaches these spans and a budget must not count on one.
        summary: { ...key, ...totals, kept: 0, rescued: 0, untraced: totals.count },
      })),
    );
  }

  private talliesOf(service: string, key: OperationKey): OperationTallies {
    let tallies = this.byKey.get(key);
    if (tallies === undefined) {
      const id = JSON.stringify([service, operationId(key)]);
      tallies = this.operations.get(id) ?? { service, key, byMinute: new Map() };
      this.operations.set(id, tallies);
      this.byKey.set(key, tallies);
    }
    return tallies;
  }
}
