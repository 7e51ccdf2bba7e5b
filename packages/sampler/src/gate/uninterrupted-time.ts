import type { LocalRequest } from '../request/local-request.ts';
import type { Timing } from './timing.ts';

/** Shorter stretches are ordinary work, and hold nobody up. */
const LEAST_MS = 5;

/**
 * Finds the stretches in which one request had the process to itself: no span of another started or ended. A span that
 * blocks the event loop has all its delay in such stretches. The spans that it holds up have none of theirs.
 */
export class UninterruptedTime {
  private lastMs = 0;
  private lastRequest: LocalRequest | undefined = undefined;

  /** Notes that a span of the request starts or ends. `running` is the span that had control until then, if any. */
  note(atMs: number, request: LocalRequest | undefined, running: Timing | undefined): void {
    const stretch = atMs - this.lastMs;
    if (stretch >= LEAST_MS && running !== undefined && running.request === this.lastRequest)
      running.uninterruptedUs += Math.round(stretch * 1000);
    if (stretch > 0) this.lastMs = atMs;
    this.lastRequest = request;
  }
}
