import type { Attributes } from '@opentelemetry/api';
import type { Assembled } from '../api/assembly.ts';
import { wasRescued } from '../model/gate-marks.ts';
import { OperationMap } from '../model/operation-map.ts';
import { originOf } from '../model/origin.ts';
import type { Span } from '../model/span.ts';

/** For one operation, in one epoch. */
const QUOTA = { unusual: 3, watched: 8 };
/** A healthy operation gives one in each of its first epochs, and then one in every so many. */
const USUAL = { first: 4, everyEpochs: 6 };
const MOST_IN_EPOCH = 2000;
const MAX_ATTRIBUTES = 16;
const MAX_VALUE_LENGTH = 64;

interface Picked {
  total: number;
  tick: number;
  inTick: number;
  unusualInTick: number;
}

const isLabel = (key: string, value: Attributes[string]): boolean =>
  !key.startsWith('spanwise.') &&
  (typeof value === 'number'
    ? /(code|status)$/.test(key)
    : !Array.isArray(value) && String(value).length <= MAX_VALUE_LENGTH);

/** The attributes by which spans can be told into groups, and the type of its exception. */
export function labelsOf({ attributes, events }: Span): Record<string, string> {
  const thrown = events.findLast(({ name }) => name === 'exception')?.attributes['exception.type'];
  const all = thrown === undefined ? attributes : { 'exception.type': thrown, ...attributes };
  const labels = Object.entries(all).filter(([key, value]) => isLabel(key, value));
  return Object.fromEntries(labels.slice(0, MAX_ATTRIBUTES).map(([key, value]) => [key, String(value)]));
}

/** Picks a few spans of each operation as they arrive, while they still have their attributes. */
export class ExamplePicker {
  private readonly picked = new OperationMap<Picked>();
  private examples: Assembled['examples'][number][] = [];
  private tick = 0;
  private readonly mostOperations: number;

  constructor(mostOperations: number) {
    this.mostOperations = mostOperations;
  }

  /** `timeMs` is when it ended, as well as the controller's clock can tell. */
  offer(span: Span, isWatched: boolean, timeMs: number): void {
    const { key, traceId, failed } = span;
    if (key === undefined) return;
    const origin = originOf(span);
    let picked = this.picked.get(origin.serviceId, key);
    if (picked === undefined) {
      picked = { total: 0, tick: -Infinity, inTick: 0, unusualInTick: 0 };
      this.picked.set(origin.serviceId, key, picked);
    }
    const isUnusual = failed || wasRescued(span);
    if (!this.isWanted(picked, isUnusual, isWatched)) return;
    if (picked.tick !== this.tick) Object.assign(picked, { tick: this.tick, inTick: 0, unusualInTick: 0 });
    picked.total++;
    picked[isUnusual ? 'unusualInTick' : 'inTick']++;
    const example = {
      traceId,
      timeMs,
      durationMs: span.durationUs / 1000,
      failed,
      isUnusual,
      attributes: JSON.stringify(labelsOf(span)),
    };
    this.examples.push({ origin, key, example });
  }

  /** Ends the epoch. */
  drain(): Assembled['examples'] {
    if (this.picked.size > 2 * this.mostOperations) this.picked.clear();
    this.tick++;
    return this.examples.splice(0);
  }

  private isWanted({ total, tick, inTick, unusualInTick }: Picked, isUnusual: boolean, isWatched: boolean): boolean {
    const isNewEpoch = tick !== this.tick;
    const room = (isUnusual || isWatched ? 2 : 1) * MOST_IN_EPOCH - this.examples.length;
    if (room <= 0) return false;
    if (isUnusual) return isNewEpoch || unusualInTick < QUOTA.unusual;
    if (isWatched) return isNewEpoch || inTick < QUOTA.watched;
    // In a large fleet operations take turns, so that each gets one.
    const pause = total < USUAL.first ? 1 : Math.max(USUAL.everyEpochs, (2 * this.picked.size) / MOST_IN_EPOCH);
    return this.tick - tick >= pause;
  }
}
