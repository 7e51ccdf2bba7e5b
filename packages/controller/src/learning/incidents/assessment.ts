import { extended } from '../../model/extended.ts';
import {
  CALLS_MULTIPLIED,
  FADED_SHARE,
  FAILURE_WEIGHT,
  HANDLED_FAILURES,
  LEAST_ADDED_MS,
  STEP_SHARE,
  UNDER_PRESSURE,
} from '../constants.ts';
import type { Endpoint } from '../endpoint.ts';
import type { OperationState } from '../operation-state.ts';
import type { Change } from './change.ts';
import { EndpointUsage } from './endpoint-usage.ts';
import { extentOf } from './extent.ts';
import { generalRiseMs } from './general-slowdown.ts';
import { harmOf, type Impact, impactsOf } from './impact.ts';
import { comesOfMix, isHeld, isUnderPressure, loadOf } from './ordinary-causes.ts';
import { isGoneStep, type Weighed } from './weighed-change.ts';

/** A change, with the verdict on it. */
export interface Assessed extends Weighed {
  /** Whether more load, another mix of requests, or a slowdown of many services at once can account for it. */
  readonly isUnderPressure: boolean;
  /** Whether it has alarmed, and is large enough for an incident. */
  readonly matters: boolean;
  /** Whether it may yet prove to be a warm-up, a late report or a short stall. */
  readonly isHeld: boolean;
}

export interface Circumstances {
  readonly operations: readonly OperationState[];
  readonly endpoints: ReadonlyMap<OperationState, Endpoint>;
  readonly trafficSeconds: number;
  readonly leastImpact: number;
  readonly nowMs: number;
}

const leastAddedMs = (usualMs: number, least: number): number => Math.max(LEAST_ADDED_MS, usualMs * least);

function addsEnough({ impacts, shift, kind }: Weighed, least: number): boolean {
  const sure = kind === 'calls' || kind === 'replica' ? 1 : shift.sureExcess / shift.excess;
  return impacts.some(({ addedMs, usualMs }) => addedMs * sure >= leastAddedMs(usualMs, least));
}

function isLargeEnough(change: Weighed, least: number): boolean {
  const { kind, impacts, shift, signal } = change;
  if (kind === 'silence') return true;
  if (kind === 'errors') {
    const sure = shift.sureExcess / shift.excess;
    return impacts.some(
      (each) => each.failedShare * sure >= least / FAILURE_WEIGHT || each.failureShare * sure >= HANDLED_FAILURES,
    );
  }
  if (kind !== 'calls') return shift.excess > 0 && addsEnough(change, least);
  if (shift.direction < 0) return isGoneStep(change);
  const [before, after] = [signal.baseline.mean, change.extent.level ?? shift.after.mean];
  return addsEnough(change, least) || (after >= before * CALLS_MULTIPLIED && after - before >= STEP_SHARE.most);
}

/** Whether slowdowns that have one cause add enough between them, as those of one slow process can. */
export function matterTogether(changes: readonly Assessed[], leastImpact: number): boolean {
  const addedTo = new Map<OperationState, number>();
  for (const { kind, isUnderPressure, impacts, shift } of changes) {
    if (kind !== 'latency' || isUnderPressure || shift.excess <= 0) continue;
    for (const { endpoint, addedMs, usualMs } of impacts) {
      const sumMs = (addedTo.get(endpoint) ?? 0) + (addedMs * shift.sureExcess) / shift.excess;
      if (sumMs >= leastAddedMs(usualMs, leastImpact)) return true;
      addedTo.set(endpoint, sumMs);
    }
  }
  return false;
}

/** Whether changes are slowdowns that now add next to nothing between them. */
export function haveFaded(changes: readonly Assessed[], leastImpact: number): boolean {
  if (changes.some(({ kind, shift }) => kind !== 'latency' && shift.isAlarm)) return false;
  const shareOfLeast = ({ addedMs, usualMs }: Impact): number => addedMs / leastAddedMs(usualMs, leastImpact);
  return changes.reduce((sum, { impacts }) => sum + Math.max(0, ...impacts.map(shareOfLeast)), 0) < FADED_SHARE;
}

/** The most harmful come first, and at most `most` of them. */
export function assess(changes: readonly Change[], circumstances: Circumstances, most: number): Assessed[] {
  const { operations, endpoints, trafficSeconds, leastImpact, nowMs } = circumstances;
  const usages = new EndpointUsage(
    endpoints,
    changes.flatMap(({ operation, slowed = [] }) => [operation, ...slowed.map((each) => each.operation)]),
  );
  const weighed = changes
    .map((change) => {
      const impacts = impactsOf(change, usages, trafficSeconds);
      const addedMs = impacts.reduce((sum, each) => sum + each.addedMs * each.requestsPerSecond, 0);
      return extended(change, { impacts, addedMs, harm: harmOf(impacts, leastImpact) });
    })
    .sort((a, b) => b.harm - a.harm)
    .slice(0, most)
    .map((change): Weighed => extended(change, { extent: extentOf(change, nowMs) }));
  const riseMs = weighed.some(({ kind }) => kind === 'latency') ? generalRiseMs(operations) : 0;
  return weighed.map((change) => {
    if (comesOfMix(change)) return extended(change, { isUnderPressure: true, matters: false, isHeld: false });
    const isPressed = isUnderPressure(change, weighed, riseMs);
    const times = isPressed ? UNDER_PRESSURE.times * Math.max(1, loadOf(change) / UNDER_PRESSURE.load) : 1;
    const matters = change.shift.isAlarm && isLargeEnough(change, leastImpact * times);
    return extended(change, { isUnderPressure: isPressed, matters, isHeld: isHeld(change, isPressed, nowMs) });
  });
}
