import { HOUR_MS, MINUTE_MS } from '../model/time-units.ts';
import type { Failure } from './post.ts';

const PAUSE_MS = { first: 1000, longest: MINUTE_MS, longestAsked: HOUR_MS };

/** Doubles the pause after each failure in a row, or waits as long as the receiver asks. */
export class BackOff {
  private untilMs = 0;
  private failures = 0;

  isWaiting(nowMs: number): boolean {
    return nowMs < this.untilMs;
  }

  failed({ retryAfterMs }: Failure, nowMs: number): void {
    const pauseMs = Math.min(PAUSE_MS.longest, PAUSE_MS.first * 2 ** this.failures++);
    this.untilMs = nowMs + Math.max(pauseMs, Math.min(retryAfterMs, PAUSE_MS.longestAsked));
  }

  succeeded(): void {
    this.failures = 0;
  }
}
