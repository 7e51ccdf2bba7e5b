import { DOMINANT_SHARE, HOLDING, MINOR_SHARE, STEP_SHARE } from '../constants.ts';
import type { OperationState } from '../operation-state.ts';
import { isServing } from '../replica.ts';
import type { ServiceState } from '../service-state.ts';
import type { Trend } from '../trend.ts';
import { type Change, isPoolWait } from './change.ts';

/** How much more it takes than the service's growth in requests would explain. */
function unexplainedRise({ recent, usual }: Trend, { requests }: ServiceState): number {
  return recent - usual * Math.max(1, requests.recent / (requests.usual || Infinity));
}

const mostBy = <Item>(items: readonly Item[], amountOf: (item: Item) => number): Item | undefined =>
  items.reduce<Item | undefined>(
    (most, item) => (most === undefined || amountOf(item) > amountOf(most) ? item : most),
    undefined,
  );

export const isLoopDelayed = ({ loopDelay, lateMs }: ServiceState, epochMs: number): boolean =>
  loopDelay.isSuspect && lateMs.rise >= HOLDING.loop * epochMs;

/** The operation that has begun to keep a pool's connections busy. It may be new, or only more frequent. */
export function holderOfPool(
  wait: OperationState,
  operations: readonly OperationState[],
  epochMs: number,
): OperationState | undefined {
  const { home } = wait;
  const usesPool = ({ entries }: OperationState): boolean =>
    wait.entries.size === 0 || [...entries].some((entry) => wait.entries.has(entry));
  // A call that waits inside a transaction holds the connection as a query does.
  const candidates = operations.filter((each) => each.home === home && !isPoolWait(each) && usesPool(each));
  const holder = mostBy(candidates, ({ busy }) => unexplainedRise(busy, home));
  const isEnough = holder && unexplainedRise(holder.busy, home) >= Math.max(HOLDING.pool * epochMs, holder.busy.usual);
  return isEnough ? holder : undefined;
}

/** The operation that has most of the new time in which its process served nobody else. */
export function holderOfLoop(
  home: ServiceState,
  operations: readonly OperationState[],
  epochMs: number,
): OperationState | undefined {
  if (!home.hasEventLoop) return undefined;
  const own = operations.filter((each) => each.home === home);
  const riseOf = ({ uninterrupted }: OperationState): number => Math.max(0, uninterrupted.rise);
  const holder = mostBy(own, riseOf);
  if (holder === undefined || riseOf(holder) < HOLDING.loop * epochMs) return undefined;
  const isDominant = riseOf(holder) >= own.reduce((sum, each) => sum + riseOf(each), 0) * DOMINANT_SHARE;
  // In a quiet process a wait is uninterrupted too. A late timer tells the two apart, and failing that a call is a wait.
  const isWork =
    home.loopDelay.lastMs > 0 ? home.lateMs.rise >= riseOf(holder) * MINOR_SHARE : holder.peer === undefined;
  return isDominant && isWork && riseOf(holder) >= holder.busy.rise / 2 ? holder : undefined;
}

/** Whether its calls are so long that, were they waits, another request would nearly always come in between. */
function keepsOthersOut({ home, selfTime, busy, uninterrupted }: OperationState, epochMs: number): boolean {
  const processes = [...home.replicas.values()].filter((replica) => isServing(replica, home.heardMs)).length;
  const requestsInCall = (home.requests.recent / Math.max(1, processes) / epochMs) * selfTime.recent.mean;
  return requestsInCall >= 1 && uninterrupted.rise >= busy.rise * STEP_SHARE.nearlyAll;
}

/** For where no timer shows a late loop. The holder must be new or have changed, and others must wait for its process. */
export function isSeenToBlock(holder: OperationState, changes: readonly Change[], epochMs: number): boolean {
  const alarms = changes.filter(({ shift }) => shift.isAlarm);
  const waits = ({ kind, operation: { home, receiver, busy, uninterrupted } }: Change): boolean =>
    kind === 'latency' &&
    [home, receiver].includes(holder.home) &&
    busy.rise > 0 &&
    uninterrupted.rise < busy.rise * MINOR_SHARE;
  const isNew = holder.busy.usual < holder.busy.rise * MINOR_SHARE && !holder.selfTime.current?.isSuspect;
  const hasChanged = isNew || alarms.some(({ operation }) => operation === holder);
  return hasChanged && (alarms.some(waits) || keepsOthersOut(holder, epochMs));
}
