import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';

/** The most that the controller can count on: some of its container is left for the kernel's caches. */
export function defaultMemory(): number {
  const container = process.constrainedMemory() || Number.POSITIVE_INFINITY;
  return Math.min(container * 0.85, totalmem() / 2, getHeapStatistics().heap_size_limit);
}
