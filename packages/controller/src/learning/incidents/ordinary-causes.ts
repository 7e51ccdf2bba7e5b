// What changes signals without being trouble: more load, another mix of requests, a warm-up, a late report, a peer's new address.

import { SpanKind } from '@opentelemetry/api';
import {
  CALLS_MULTIPLIED,
  COUNT_STEP,
  LEAST_ADDED_MS,
  MILD_WARM_UP_MS,
  MINOR_SHARE,
  ONSET_SLACK_MS,
  SHARP,
  STEP_SHARE,
  SURE_ERRORS,
  UNDER_PRESSURE,
  WARM_UP_MS,
} from '../constants.ts';
import type { Signal } from '../detection/signal.ts';
import type { OperationState } from '../operation-state.ts';
import { isYoung } from '../replica.ts';
import type { ServiceState } from '../service-state.ts';
import { beganTogether, type Change, isSharp, runningShares } from './change.ts';
import type { Extent } from './extent.ts';
import { areWidespread } from './general-slowdown.ts';
import { isGoneStep, isNewStep, shareRunningNow, type Weighed } from './weighed-change.ts';

/** By how many times its service's requests have grown. In a quiet service, a few more are chance. */
export function loadOf({ service }: Change): number {
  const { recent, usual } = service.requests;
  return usual > 0 && recent > usual + SURE_ERRORS * Math.sqrt(usual) ? recent / usual : 1;
}

/** With fewer requests, more of a cache's entries expire between two uses. */
function hasLostLoad({ service }: Change): boolean {
  const { recent, usual } = service.requests;
  return recent < usual - SURE_ERRORS * Math.sqrt(usual) && usual >= recent * UNDER_PRESSURE.load;
}

export function isUnderPressure(change: Weighed, all: readonly Weighed[], generalRiseMs: number): boolean {
  const { kind, shift, extent } = change;
  if (kind === 'errors' || kind === 'silence' || extent.replicas.length > 0) return false;
  if (
    kind === 'calls'
      ? shift.affectedShare >= STEP_SHARE.most || extent.version !== undefined
      : isSharp(change, UNDER_PRESSURE.sharpRatio)
  )
    return false;
  if (shift.beganUnderPressure || loadOf(change) >= UNDER_PRESSURE.load) return true;
  if (kind !== 'latency') return kind === 'calls' && hasLostLoad(change);
  if (shift.excess * MINOR_SHARE < generalRiseMs) return true;
  const slowed = all.filter((other) => other.kind === 'latency' && beganTogether(change, other));
  const addedMs = slowed.reduce((sum, other) => sum + other.addedMs, 0);
  return change.addedMs < addedMs / 2 && areWidespread(slowed.map(({ operation }) => operation));
}

/** A cold cache brings requests to the most calls that some made before. It does not take nearly all far beyond that. */
const exceedsAllBefore = ({ kind, shift, signal }: Change): boolean =>
  kind === 'calls' &&
  shift.after.quantile(1 - STEP_SHARE.nearlyAll) > Math.max(1, signal.baseline.quantile(1)) * CALLS_MULTIPLIED;

/** A slow replica is judged by the operation to which it adds the most time. */
function isMildSlowdown({ kind, shift, signal, slowed }: Change): boolean {
  if (kind !== 'latency' && kind !== 'replica') return false;
  const { usualMs, excessMs } = slowed?.[0] ?? { usualMs: signal.baseline.mean, excessMs: shift.excessWhenAffected };
  return usualMs + excessMs < usualMs * SHARP.ratio;
}

/** Replicas that have joined with the same code as the others, and may not have had it optimised yet. */
function mayBeUnoptimised({ replicas, version }: Extent, nowMs: number): boolean {
  const areYoung = replicas.every((replica) => isYoung(replica, nowMs, MILD_WARM_UP_MS));
  return replicas.length > 0 && version === undefined && areYoung;
}

export function isHeld(change: Weighed, isPressed: boolean, nowMs: number): boolean {
  const { kind, operation, shift, extent, startMs } = change;
  // A host that stalls for some seconds hits every service on it, and is soon over.
  if (shift.recovery > 0 || (isPressed && nowMs - startMs <= ONSET_SLACK_MS)) return true;
  if (kind === 'errors' || kind === 'silence' || exceedsAllBefore(change)) return false;
  if (isGoneStep(change) || (isNewStep(change) && shareRunningNow(change) >= STEP_SHARE.nearlyAll)) return false;
  const { receiver } = operation;
  const isUnheard = (callee: ServiceState | undefined): boolean =>
    callee !== undefined && callee.unheardEpochs > 0 && callee.callers.has(operation);
  if (kind === 'latency' && (isUnheard(receiver) || isUnheard(operation.formerReceiver))) return true;
  if (isMildSlowdown(change) && mayBeUnoptimised(extent, nowMs)) return true;
  const callsYoung = [...(receiver?.replicas.values() ?? [])].some((replica) => isYoung(replica, nowMs));
  // Where replicas come and go all the time, some are always young.
  return (extent.isWarmUp || callsYoung) && nowMs - startMs < 2 * WARM_UP_MS;
}

/** By how much the share of the requests that run a step has fallen, unless nearly all ran it and now none do. */
function partialFallOf({ baseline, shift }: Signal): number {
  if (shift === undefined) return 0;
  const [before, after] = [baseline.shareAbove(1), shift.after.shareAbove(1)];
  return before >= STEP_SHARE.nearlyAll && after < STEP_SHARE.rare ? 0 : before - after;
}

/**
 * One route can serve several kinds of request, as in GraphQL. When their mix changes, some steps become more common
 * as others become rarer, and no request makes more calls than some did before.
 */
export function comesOfMix(change: Weighed): boolean {
  const { entry, signal, shift, extent } = change;
  if (entry?.steps === undefined || shift.direction < 0 || extent.version !== undefined) return false;
  const { before, after } = runningShares(change);
  const isNowInAll = before < STEP_SHARE.nearlyAll && after > 1 - STEP_SHARE.rare;
  const mostBefore = Math.max(1, signal.baseline.quantile(1));
  if (isNowInAll || shift.after.quantile(STEP_SHARE.nearlyAll) > mostBefore * COUNT_STEP) return false;
  return [...entry.steps.calls.values()].some((other) => partialFallOf(other) >= shift.affectedShare / 2);
}

/** The other steps of its requests that differ from it only in the address that they call. */
function callsToOtherAddresses({ entry, operation: { key } }: Change): [OperationState, Signal][] {
  return [...(entry?.steps?.calls ?? [])].filter(
    ([{ key: other }]) =>
      other.target !== key.target && other.name === key.name && other.kind === key.kind && other.scope === key.scope,
  );
}

const callsGained = ({ shift, baseline }: Signal): number => (shift ? shift.after.mean - baseline.mean : 0);

/**
 * A client's operation has its peer's address, so a peer that moves looks like one step that is new and one that is
 * gone. Returns the signals of such a move, unless the new peer is far slower and has no spans of its own to show it.
 */
export function signalsOfMovedPeer(change: Change): Signal[] {
  const { kind, operation, signal, shift } = change;
  if (kind !== 'calls' || shift.direction < 0 || operation.key.kind !== SpanKind.CLIENT) return [];
  const left = callsToOtherAddresses(change).filter(([, other]) => callsGained(other) < 0);
  const [gained, lost] = [callsGained(signal), -left.reduce((sum, [, other]) => sum + callsGained(other), 0)];
  const isLikeOld = ([old]: [OperationState, Signal]): boolean =>
    old.receiver === undefined
      ? operation.selfTime.recent.typical <= old.selfTime.recent.typical * SHARP.ratio + LEAST_ADDED_MS
      : (operation.receiver ?? old.receiver) === old.receiver;
  return lost >= gained / CALLS_MULTIPLIED && left.some(isLikeOld) ? [signal, ...left.map(([, other]) => other)] : [];
}
