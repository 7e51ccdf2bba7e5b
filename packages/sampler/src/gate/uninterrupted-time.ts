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
  /** The span whose start was the latest event, if that was a start. */
  private justStarted: Timing | undefined = undefined;

  /** In a recording, a span can seem to start before the one that had control has ended. */
  spanStarted(span: Timing, parent: Timing | undefined): void {
    const { request, start } = span;
    this.closeStretch(start, request, this.justStarted ?? parent);
    this.lastRequest = request;
    this.justStarted = span;
  }

  spanEnded(span: Timing, atMs: number): void {
    this.closeStretch(atMs, span.request, span);
    this.lastRequest = span.isEntry ? undefined : span.request;
    this.justStarted = undefined;
  }

  private closeStretch(atMs: number, request: LocalRequest, running: Timing | undefined): void {
    const stretch = atMs - this.lastMs;
    if (stretch >= LEAST_MS && running !== undefined && request === this.lastRequest)
      running.uninterruptedUs += Math.round(stretch * 1000);
    if (stretch > 0) this.lastMs = atMs;
  }
}
