import { performance } from 'node:perf_hooks';
import type { HrTime, TimeInput } from '@opentelemetry/api';

/** All spans are timed on one monotonic clock, because the SDK's start times are whole milliseconds. */
export interface Clock {
  /** Monotonic milliseconds. */
  now(): number;
  /**
   * The Unix time, in milliseconds, at which `now` was zero. It moves when the wall clock is set.
   * A recent reading of `now` spares it another.
   */
  origin(recent?: number): number;
}

/** `Date.now()` alone accounts for 1 ms. More means that the wall clock was set, or that the process slept. */
const MAX_DRIFT_MS = 2;
/**
 * A time further from now than this is taken for a mistake, such as a zero, seconds for milliseconds or a time zone.
 * One such span would outweigh all the others of its operation.
 */
const MAX_BELIEVED_MS = 15 * 60_000;
let origin = performance.timeOrigin;

export const systemClock: Clock = {
  now: (): number => performance.now(),
  origin(recent?: number): number {
    const wall = Date.now();
    if (recent !== undefined && Math.abs(wall - recent - origin) <= MAX_DRIFT_MS) return origin;
    const observed = wall - performance.now();
    if (Math.abs(observed - origin) > MAX_DRIFT_MS) origin = observed + 0.5;
    return origin;
  },
};

/** Reads a time given to the Span API as the SDK does. One that makes no sense means now. */
function fromTimeInput(time: TimeInput, now: number, clock: Clock): number {
  let result = Number.NaN;
  if (typeof time === 'number') result = time <= now ? time : time - clock.origin();
  else if (time instanceof Date) result = time.getTime() - clock.origin();
  else if (Array.isArray(time)) result = time[0] * 1e3 - clock.origin() + time[1] / 1e6;
  return Number.isFinite(result) ? result : now;
}

/** The moment at which a span is timed to start or end. What is exported keeps the time that was given. */
export function believedTime(given: TimeInput | undefined, clock: Clock): number {
  const now = clock.now();
  return given === undefined ? now : believedGiven(given, now, clock);
}

function believedGiven(given: TimeInput, now: number, clock: Clock): number {
  const time = fromTimeInput(given, now, clock);
  return Math.abs(time - now) <= MAX_BELIEVED_MS ? time : now;
}

/** The end of a span that started at `start`. One recorded long after the fact still has its given duration. */
export function believedEnd(
  start: number,
  givenStart: TimeInput | undefined,
  givenEnd: TimeInput | undefined,
  clock: Clock,
): number {
  return Math.max(start, givenEnd === undefined ? clock.now() : believedGivenEnd(start, givenStart, givenEnd, clock));
}

function believedGivenEnd(start: number, givenStart: TimeInput | undefined, givenEnd: TimeInput, clock: Clock): number {
  const now = clock.now();
  if (givenStart !== undefined) {
    const duration = fromTimeInput(givenEnd, now, clock) - fromTimeInput(givenStart, now, clock);
    if (duration >= 0 && duration <= MAX_BELIEVED_MS) return start + duration;
  }
  return believedGiven(givenEnd, now, clock);
}

export function toHrTime(monotonic: number, origin: number): HrTime {
  const originSeconds = Math.floor(origin / 1e3);
  const nanos = Math.round((origin - originSeconds * 1e3 + monotonic) * 1e6);
  const seconds = Math.floor(nanos / 1e9);
  return [originSeconds + seconds, nanos - seconds * 1e9];
}

/** The time to give the SDK for a moment that has passed: the application's own, or else `at`. */
export function timeToExport(given: TimeInput | undefined, at: number, origin: number): TimeInput {
  if (given === undefined) return toHrTime(at, origin);
  // The SDK would read one from `performance.now()` by the wall clock as it is now.
  return typeof given === 'number' && given <= at + 1 ? toHrTime(given, origin) : given;
}
