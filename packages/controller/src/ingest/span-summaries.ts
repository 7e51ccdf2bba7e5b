import { Histogram, type OperationSummary } from '@spanwise/agent/internal';
import type { OperationKey } from '@spanwise/sampler/internal';
import { timeOutside } from '../trace/self-time.ts';
import { isRemote, type SpanNode } from '../trace/tree.ts';

const MINUTE_US = 60e6;

export interface TimedSummary {
  readonly service: string;
  readonly timeMs: number;
  readonly summary: OperationSummary;
}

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
  service: string;
  count: number;
  errors: number;
  roots: number;
  duration: Times;
  selfTime: Times;
}

/** Sums up the spans of services that have no agent, as an agent would have, by the minute in which each started. */
export class SpanSummaries {
  /** A key object belongs to one service. */
  private tallies = new Map<OperationKey, Map<number, Tally>>();

  add(node: SpanNode, nowMs: number): void {
    const { span, children } = node;
    const key = span.key as OperationKey;
    const minute = Math.floor((span.startUs || nowMs * 1000) / MINUTE_US);
    let byMinute = this.tallies.get(key);
    if (byMinute === undefined) {
      byMinute = new Map();
      this.tallies.set(key, byMinute);
    }
    let tally = byMinute.get(minute);
    if (tally === undefined) {
      tally = { service: span.service, count: 0, errors: 0, roots: 0, duration: new Times(), selfTime: new Times() };
      byMinute.set(minute, tally);
    }
    tally.count++;
    tally.errors += Number(span.failed);
    tally.roots += Number(span.parentId === '');
    tally.duration.add(span.durationUs);
    tally.selfTime.add(
      children.length === 0
        ? span.durationUs
        : timeOutside(
            node,
            children.filter((child) => !isRemote(child)),
          ),
    );
  }

  drain(): TimedSummary[] {
    const { tallies } = this;
    this.tallies = new Map();
    return [...tallies].flatMap(([key, byMinute]) =>
      [...byMinute].map(([minute, { service, ...totals }]) => ({
        service,
        timeMs: (minute * MINUTE_US) / 1000,
        // As untraced, since no policy reaches these spans and a budget must not count on one.
        summary: { ...key, ...totals, kept: 0, rescued: 0, untraced: totals.count },
      })),
    );
  }
}
