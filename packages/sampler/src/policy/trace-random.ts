/** Trace randoms lie in [0, RANDOM_RANGE), which V8 holds without allocating. */
export const RANDOM_RANGE: number = 2 ** 30;

/**
 * The number that every service derives from a trace id. A span is kept when it lies below the span's probability.
 *
 * Head samplers select on the id's last 56 bits or on an XOR of its words. Mixing every digit through
 * multiplications leaves the result uniform among the ids they let through. All agents of all releases must
 * agree on this function, so it never changes.
 */
export function traceRandom(traceId: string): number {
  let hash = 0x2f0b4c47;
  for (let index = 0; index < traceId.length; index++) {
    // Setting bit 5 lowers the case of a hex letter and leaves a digit alone.
    hash = Math.imul(hash ^ (traceId.charCodeAt(index) | 32), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash, 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 2;
}

/** Whether a trace with this number is among the share `probability` of traces. */
export const isBelow = (random: number, probability: number): boolean => random < probability * RANDOM_RANGE;
