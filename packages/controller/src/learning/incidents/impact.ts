import { FAILURE_WEIGHT } from '../constants.ts';
import { requestsOf } from '../endpoint.ts';
import type { OperationState } from '../operation-state.ts';
import type { Slowed } from '../replica-slowness.ts';
import type { Change } from './change.ts';
import type { EndpointUsage, Usage } from './endpoint-usage.ts';

/** What a change does to one endpoint's requests. */
export interface Impact {
  readonly endpoint: OperationState;
  readonly requestsPerSecond: number;
  readonly usualMs: number;
  readonly addedMs: number;
  /** The share of the requests that meet a new failure, and of those that fail of it. */
  readonly failureShare: number;
  readonly failedShare: number;
  /** The share that run other steps than before. */
  readonly alteredShare: number;
}

/** Requests a second that are harmed, where one that takes twice as long counts 1. */
export const harmOf = (impacts: readonly Impact[], leastImpact: number): number =>
  impacts.reduce((sum, { requestsPerSecond, usualMs, addedMs, failureShare, failedShare, alteredShare }) => {
    const slowed = Math.log2(1 + Math.max(0, addedMs) / usualMs);
    return (
      sum + requestsPerSecond * (slowed + FAILURE_WEIGHT * failedShare + leastImpact * (alteredShare + failureShare))
    );
  }, 0);

/** A hundred parallel calls that each take 3 ms longer add 3 ms, since a hundredth of their time is on the critical path. */
function addedByLatency({ shift, signal }: Change, { calls, criticality }: Usage, usualMs: number): number {
  // Whole traces are few, and are slow to show that a side branch has grown longer than the whole request was.
  const outgrown = signal.baseline.mean < usualMs ? signal.baseline.mean + shift.excessWhenAffected - usualMs : 0;
  return Math.max(calls * criticality * shift.excess, Math.min(1, calls) * shift.affectedShare * outgrown);
}

function effectOn(change: Change, usage: Usage, usualMs: number, usages: EndpointUsage): Partial<Impact> {
  const { kind, operation, shift, signal } = change;
  const { endpoint, calls } = usage;
  const rise = shift.after.mean - signal.baseline.mean;
  if (kind === 'latency') return { addedMs: addedByLatency(change, usage, usualMs) };
  if (kind === 'queueing') return { addedMs: shift.excess };
  if (kind === 'silence') return { alteredShare: Math.min(1, calls) };
  if (kind === 'errors') {
    const failureShare = Math.min(1, calls * rise);
    const { shift: failing, baseline } = endpoint.errors;
    const endpointRise = failing ? failing.after.mean - baseline.mean : 0;
    // Where the endpoint often fails anyway, its own count cannot tell whether these failures reach it.
    const couldHide = baseline.mean >= failureShare && endpointRise <= 0;
    return { failureShare, failedShare: couldHide ? failureShare : Math.min(failureShare, Math.max(0, endpointRise)) };
  }
  const isLeaf = operation.selfTime.recent.mean > operation.meanDurationMs / 2;
  const criticality = (isLeaf && usages.of(operation).find((each) => each.endpoint === endpoint)?.criticality) || 1;
  return {
    addedMs: calls * rise * operation.meanDurationMs * criticality,
    alteredShare: Math.min(1, calls) * shift.affectedShare,
  };
}

function noImpactOn(endpoint: OperationState, trafficSeconds: number): Impact {
  const waitMs = endpoint.queueWait?.baseline.mean ?? 0;
  return {
    endpoint,
    requestsPerSecond: requestsOf(endpoint) / trafficSeconds,
    usualMs: Math.max(1e-3, (endpoint.usualDuration.ms || endpoint.meanDurationMs) + waitMs),
    ...{ addedMs: 0, failureShare: 0, failedShare: 0, alteredShare: 0 },
  };
}

function addedByReplica(slowed: readonly Slowed[], usages: EndpointUsage): Map<OperationState, number> {
  const addedTo = new Map<OperationState, number>();
  for (const { operation, excessMs, share } of slowed) {
    for (const { endpoint, calls, criticality } of usages.of(operation))
      addedTo.set(endpoint, (addedTo.get(endpoint) ?? 0) + calls * criticality * share * excessMs);
  }
  return addedTo;
}

/** `trafficSeconds` is the time that the operations' discounted traffic stands for. */
export function impactsOf(change: Change, usages: EndpointUsage, trafficSeconds: number): Impact[] {
  const { kind, operation, entry, slowed } = change;
  if (slowed) {
    const addedTo = [...addedByReplica(slowed, usages)];
    return addedTo.map(([endpoint, addedMs]) => ({ ...noImpactOn(endpoint, trafficSeconds), addedMs }));
  }
  const served =
    kind === 'queueing' ? [{ endpoint: operation, calls: 1, criticality: 1 }] : usages.of(entry ?? operation);
  return served.map((usage) => {
    const impact = noImpactOn(usage.endpoint, trafficSeconds);
    return { ...impact, ...effectOn(change, usage, impact.usualMs, usages) };
  });
}
