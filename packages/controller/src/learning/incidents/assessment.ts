import {
  CALLS_MULTIPLIED,
  FAILURE_WEIGHT,
  HANDLED_FAILURES,
  LEAST_ADDED_MS,
  STEP_SHARE,
  SURE_ERRORS,
  UNDER_PRESSURE,
  WARM_UP_MS,
} from '../constants.ts';
import type { Endpoint } from '../endpoint.ts';
import type { OperationState } from '../operation-state.ts';
import type { ServiceState } from '../service-state.ts';
import { beganTogether, type Change, isSharp, runningShares } from './change.ts';
import { EndpointUsage } from './endpoint-usage.ts';
import { type Extent, extentOf } from './extent.ts';
import { harmOf, type Impact, impactsOf } from './impact.ts';

/** A change, weighed by what it does to requests. */
export interface Assessed extends Change {
  readonly impacts: readonly Impact[];
  /** By `harmOf`. */
  readonly harm: number;
  /** Milliseconds a second, over all endpoints. */
  readonly addedMs: number;
  readonly extent: Extent;
  /** Whether more load, or a slowdown of many services at once, can account for it. */
  readonly isUnderPressure: boolean;
  /** Whether it has alarmed, and is large enough for an incident. */
  readonly matters: boolean;
  /** Whether it may yet prove to be a warm-up or a late report. */
  readonly isHeld: boolean;
}

export interface Circumstances {
  readonly endpoints: ReadonlyMap<OperationState, Endpoint>;
  readonly trafficSeconds: number;
  readonly leastImpact: number;
  readonly nowMs: number;
}

type Weighed = Omit<Assessed, 'isUnderPressure' | 'matters' | 'isHeld'>;

/** In the replicas or the version that have the change, if it is confined to some. */
function shareRunningNow(change: Weighed): number {
  const { level } = change.extent;
  return level === undefined ? runningShares(change).after : Math.min(1, level);
}

export const isNewStep = (change: Weighed): boolean =>
  change.kind === 'calls' && change.shift.direction > 0 && runningShares(change).before < STEP_SHARE.rare;

/** A step that only some requests ran may be a cache's miss, so it takes a release to say that it is gone. */
export function isGoneStep(change: Weighed): boolean {
  const usual = change.extent.version === undefined ? STEP_SHARE.nearlyAll : STEP_SHARE.common;
  return change.kind === 'calls' && runningShares(change).before >= usual && shareRunningNow(change) < STEP_SHARE.rare;
}

function addsEnough({ impacts, shift, kind }: Weighed, least: number): boolean {
  const sure = kind === 'calls' || kind === 'replica' ? 1 : shift.sureExcess / shift.excess;
  return impacts.some(({ addedMs, usualMs }) => addedMs * sure >= Math.max(LEAST_ADDED_MS, usualMs * least));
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

/** By how many times its service's requests have grown. In a quiet service, a few more are chance. */
function loadOf({ service }: Change): number {
  const { recent, usual } = service.requests;
  return usual > 0 && recent > usual + SURE_ERRORS * Math.sqrt(usual) ? recent / usual : 1;
}

function isUnderPressure(change: Weighed, all: readonly Weighed[]): boolean {
  const { kind, shift, extent } = change;
  if (kind === 'errors' || kind === 'silence' || extent.replicas.length > 0) return false;
  if (
    kind === 'calls'
      ? shift.affectedShare >= STEP_SHARE.most || extent.version !== undefined
      : isSharp(change, UNDER_PRESSURE.sharpRatio)
  )
    return false;
  if (shift.beganUnderPressure || loadOf(change) >= UNDER_PRESSURE.load) return true;
  const slowed = all.filter((other) => other.kind === 'latency' && beganTogether(change, other));
  const isGeneral = new Set(slowed.map((other) => other.service)).size >= UNDER_PRESSURE.services;
  return kind === 'latency' && isGeneral && change.addedMs < slowed.reduce((sum, { addedMs }) => sum + addedMs, 0) / 2;
}

function isHeld(change: Weighed, nowMs: number): boolean {
  const { kind, operation, shift, extent, startMs } = change;
  if (shift.recovery > 0) return true;
  if (kind === 'errors' || kind === 'silence') return false;
  if (isGoneStep(change) || (isNewStep(change) && shareRunningNow(change) >= STEP_SHARE.nearlyAll)) return false;
  const { receiver } = operation;
  const isUnheard = (callee: ServiceState | undefined): boolean =>
    callee !== undefined && callee.unheardEpochs > 0 && callee.callers.has(operation);
  if (kind === 'latency' && (isUnheard(receiver) || isUnheard(operation.formerReceiver))) return true;
  const callsYoung = [...(receiver?.replicas.values() ?? [])].some((replica) => nowMs - replica.startMs < WARM_UP_MS);
  // Where replicas come and go all the time, some are always young.
  return (extent.isWarmUp || callsYoung) && nowMs - startMs < 2 * WARM_UP_MS;
}

/** Whether slowdowns that have one cause add enough between them, as those of one slow process can. */
export function matterTogether(changes: readonly Assessed[], leastImpact: number): boolean {
  const addedTo = new Map<OperationState, number>();
  for (const { kind, isUnderPressure, impacts, shift } of changes) {
    if (kind !== 'latency' || isUnderPressure || shift.excess <= 0) continue;
    for (const { endpoint, addedMs, usualMs } of impacts) {
      const sumMs = (addedTo.get(endpoint) ?? 0) + (addedMs * shift.sureExcess) / shift.excess;
      if (sumMs >= Math.max(LEAST_ADDED_MS, usualMs * leastImpact)) return true;
      addedTo.set(endpoint, sumMs);
    }
  }
  return false;
}

/** The most harmful come first, and at most `most` of them. */
export function assess(changes: readonly Change[], circumstances: Circumstances, most: number): Assessed[] {
  const { endpoints, trafficSeconds, leastImpact, nowMs } = circumstances;
  const usages = new EndpointUsage(
    endpoints,
    changes.flatMap(({ operation, slowed = [] }) => [operation, ...slowed.map((each) => each.operation)]),
  );
  const weighed = changes
    .map((change) => {
      const impacts = impactsOf(change, usages, trafficSeconds);
      const addedMs = impacts.reduce((sum, each) => sum + each.addedMs * each.requestsPerSecond, 0);
      return { ...change, impacts, addedMs, harm: harmOf(impacts, leastImpact) };
    })
    .sort((a, b) => b.harm - a.harm)
    .slice(0, most)
    .map((change): Weighed => ({ ...change, extent: extentOf(change, nowMs) }));
  return weighed.map((change) => {
    const isPressed = isUnderPressure(change, weighed);
    const times = isPressed ? UNDER_PRESSURE.times * Math.max(1, loadOf(change) / UNDER_PRESSURE.load) : 1;
    const matters = change.shift.isAlarm && isLargeEnough(change, leastImpact * times);
    return { ...change, isUnderPressure: isPressed, matters, isHeld: isHeld(change, nowMs) };
  });
}
