import { type OperationKey, operationId } from '@spanwise/sampler/internal';
import type { TimedSummary } from '../api/assembly.ts';
import { LEARNING_DEFAULTS } from '../config/learning.ts';
import { BUCKETS_US } from '../model/duration-buckets.ts';
import { entryOf } from '../model/entry-of.ts';
import { type Origin, originOf } from '../model/origin.ts';
import { localSelfTime } from '../model/self-time.ts';
import { HOUR_MS, MINUTE_MS } from '../model/time-units.ts';
import { isEntrySpan, type SpanNode } from '../model/tree.ts';
import { Times } from './times.ts';

interface Tally {
  firstMs: number;
  count: number;
  errors: number;
  roots: number;
  requestsBegun: number;
  duration: Times;
  selfTime: Times;
  atBounds: number[];
}

interface OperationTallies {
  readonly origin: Origin;
  readonly key: OperationKey;
  readonly bySlot: Map<number, Tally>;
}

export const idOfSummary = ({ serviceId, instance, version }: Origin, key: OperationKey): string =>
  JSON.stringify([serviceId, instance, version, operationId(key)]);

/** Sums up the spans of services that have no agent, as each replica's agent would have, by the time at which each started. */
export class SpanSummaries {
  private operations = new Map<string, OperationTallies>();
  /** Saves building an id for each span. */
  private byOrigin = new Map<Origin, Map<OperationKey, OperationTallies>>();
  private readonly recentSlotMs: number;

  /** Spans of the last hour are summed up by the epoch, and older ones by the minute. */
  constructor(epochMs: number = LEARNING_DEFAULTS.epochMs) {
    this.recentSlotMs = Math.min(epochMs, MINUTE_MS);
  }

  add(node: SpanNode, nowMs: number): void {
    const { span, children } = node;
    const origin = originOf(span);
    const key = span.key as OperationKey;
    const { bySlot } = this.byOrigin.get(origin)?.get(key) ?? this.talliesOf(origin, key);
    const startUs = span.startUs || nowMs * 1000;
    const slotMs = startUs / 1000 > nowMs - HOUR_MS ? this.recentSlotMs : MINUTE_MS;
    const timeMs = Math.floor(startUs / 1000 / slotMs) * slotMs;
    let tally = bySlot.get(timeMs);
    if (tally === undefined) {
      tally = {
        firstMs: Infinity,
        count: 0,
        errors: 0,
        roots: 0,
        requestsBegun: 0,
        duration: new Times(),
        selfTime: new Times(),
        atBounds: [],
      };
      bySlot.set(timeMs, tally);
    }
    tally.firstMs = Math.min(tally.firstMs, (startUs + span.durationUs) / 1000);
    tally.count++;
    tally.errors += Number(span.failed);
    tally.roots += Number(span.parentId === '');
    tally.requestsBegun += Number(isEntrySpan(node));
    tally.duration.add(span.durationUs);
    const bound = Number.isInteger(span.durationUs / 50) ? BUCKETS_US.indexOf(span.durationUs) : -1;
    if (bound >= 0) tally.atBounds[bound] = (tally.atBounds[bound] ?? 0) + 1;
    tally.selfTime.add(children.length === 0 ? span.durationUs : localSelfTime(node));
  }

  drain(): TimedSummary[] {
    const { operations } = this;
    this.operations = new Map();
    this.byOrigin = new Map();
    return [...operations.values()].flatMap(({ origin, key, bySlot }) =>
      [...bySlot].map(([timeMs, { atBounds, firstMs, ...totals }]) => ({
        origin,
        firstMs,
        atBounds,
        timeMs,
        // As untraced, since no policy reaches these spans and a budget must not count on one.
        summary: { kept: 0, rescued: 0, untraced: totals.count, ...key, ...totals },
      })),
    );
  }

  private talliesOf(origin: Origin, key: OperationKey): OperationTallies {
    const byKey = entryOf(this.byOrigin, origin, () => new Map());
    return entryOf(byKey, key, () =>
      entryOf(this.operations, idOfSummary(origin, key), () => ({ origin, key, bySlot: new Map() })),
    );
  }
}
