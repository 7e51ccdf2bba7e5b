import { GENERAL_SLOWDOWN, MEMORY } from '../constants.ts';
import type { OperationState } from '../operation-state.ts';

/** Whether they have too little in common for one fault: neither one service, nor one peer that they all call. */
export function areWidespread(operations: readonly OperationState[]): boolean {
  const services = new Set(operations.map(({ home }) => home));
  const places = new Set(operations.map(({ peer, service }) => peer ?? service));
  return Math.min(services.size, places.size) >= GENERAL_SLOWDOWN.places;
}

/** The time that a busy host has lately added to each call of a good share of all operations. */
export function generalRiseMs(operations: readonly OperationState[]): number {
  const rises = operations
    .flatMap((operation) => {
      const { recent, current } = operation.selfTime;
      return current && recent.count >= MEMORY.recent.epochs
        ? { operation, ms: recent.mean - current.baseline.mean }
        : [];
    })
    .sort((a, b) => b.ms - a.ms);
  const risen = rises.slice(0, Math.ceil(rises.length * GENERAL_SLOWDOWN.share));
  if (!areWidespread(risen.map(({ operation }) => operation))) return 0;
  // By chance, as many fall as far.
  const fallMs = -(rises.at(-risen.length)?.ms ?? 0);
  return (risen.at(-1)?.ms ?? 0) - Math.max(0, fallMs);
}
