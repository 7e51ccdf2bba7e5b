import { operationId } from '@spanwise/sampler/internal';
import { DRIFT, ONSET_SLACK_MS, SHARP, SLOW_REPLICA, STEP_SHARE } from '../constants.ts';
import type { Shift } from '../detection/shift.ts';
import type { Signal } from '../detection/signal.ts';
import type { OperationState } from '../operation-state.ts';
import type { Replica } from '../replica.ts';
import { levelsOf, type Slowed } from '../replica-slowness.ts';
import type { ServiceState } from '../service-state.ts';

export type ChangeKind = 'latency' | 'errors' | 'calls' | 'queueing' | 'silence' | 'replica';

/** A signal that has alarmed or is suspect, and what it is a signal of. */
export interface Change {
  /** The same in every epoch, and after a restart. */
  readonly key: string;
  readonly kind: ChangeKind;
  readonly service: ServiceState;
  /** For a silent service, its busiest caller. For a slow replica, the one that it adds the most time to. */
  readonly operation: OperationState;
  /** For calls, the operation in whose requests they are counted. */
  readonly entry?: OperationState;
  /** For a slow replica. */
  readonly replica?: Replica;
  readonly slowed?: readonly Slowed[];
  readonly signal: Signal;
  readonly shift: Shift;
  readonly startMs: number;
}

const POOL_WAIT =
  /pool.*(connect|acquire|checkout|wait|get)|(acquire|get|checkout)\W?(db\W?)?conn|conn\w*\W(acquire|checkout)/i;

/** Whether its spans are the wait for a connection, by the names that the common pools' instrumentations give those. */
export const isPoolWait = ({ name }: OperationState): boolean => POOL_WAIT.test(name);

/** How many times as long its typical call takes. */
export const multipleOf = ({ shift, signal }: Change): number => shift.after.typical / signal.baseline.typical;

/** Whether nearly every call has become several times slower. */
export const isSharp = (change: Change, ratio: number = SHARP.ratio): boolean =>
  change.shift.affectedShare >= SHARP.share && multipleOf(change) >= ratio;

/** Whether `one` can have begun by the time that `other` did. An operation that is seldom run shows its change late. */
export const beganBy = (one: Change, other: Change): boolean =>
  one.startMs - one.shift.unseenMs <= other.startMs + ONSET_SLACK_MS;

export const beganTogether = (one: Change, other: Change): boolean => beganBy(one, other) && beganBy(other, one);

/** The share of requests that run a step at all. */
export const runningShares = ({
  signal: { baseline },
  shift: { after },
}: Change): { before: number; after: number } => ({
  before: baseline.shareAbove(1),
  after: after.shareAbove(1),
});

/** One that only falls is no trouble, unless it counts the calls of a common step. */
const hasChanged = (signal: Signal | undefined): signal is Signal & { shift: Shift } =>
  signal?.shift !== undefined &&
  (signal.shift.isAlarm || signal.isSuspect) &&
  (signal.shift.direction > 0 || (signal.measure.reportsFalls && signal.baseline.shareAbove(1) >= STEP_SHARE.common));

function changeOf(
  kind: ChangeKind,
  signal: Signal & { shift: Shift },
  operation: OperationState,
  entry?: OperationState,
): Change {
  const { shift } = signal;
  const key = JSON.stringify([kind, operation.home.id, operationId(operation.key), entry && operationId(entry.key)]);
  return { key, kind, service: operation.home, operation, entry, signal, shift, startMs: shift.startMs };
}

export function addChangesOf(operation: OperationState, changes: Change[]): void {
  const { selfTime, errors, queueWait, steps } = operation;
  const time = selfTime.current;
  if (hasChanged(time)) changes.push(changeOf('latency', time, operation));
  if (hasChanged(errors)) changes.push(changeOf('errors', errors, operation));
  if (hasChanged(queueWait)) changes.push(changeOf('queueing', queueWait, operation));
  for (const [step, calls] of steps?.calls ?? [])
    if (hasChanged(calls)) changes.push(changeOf('calls', calls, step, operation));
}

export function addSilenceOf(service: ServiceState, changes: Change[]): void {
  const { silence, callers, heardMs } = service;
  if (!hasChanged(silence) || callers.size === 0) return;
  if (service.unheardEpochs > 0) silence.shift.dateBack(Math.min(heardMs, silence.shift.startMs));
  const busiest = [...callers].reduce((a, b) => (b.traffic.spans > a.traffic.spans ? b : a));
  changes.push({ ...changeOf('silence', silence, busiest), key: JSON.stringify(['silence', service.id]), service });
}

export function addSlowReplicasOf(service: ServiceState, changes: Change[]): void {
  for (const replica of service.replicas.values()) {
    const { instance, version, slowness } = replica;
    const signal = slowness?.signal;
    if (!hasChanged(signal) || signal.shift.after.mean < SLOW_REPLICA.share) continue;
    const slowed = slowness?.slowed ?? [];
    const { before, after } = levelsOf(slowed);
    if (slowed[0] === undefined || after < before * DRIFT.leastRatio.time) continue;
    const key = JSON.stringify(['replica', service.id, instance, version]);
    changes.push({ ...changeOf('replica', signal, slowed[0].operation), key, replica, slowed });
  }
}
