import type { Exchange, Letter } from '../../storage/exchange.ts';
import { StoreError } from '../../storage/store.ts';

/** An epoch's messages are read this long after its end. One counts as posted only if it was there by the margin before that. */
const SETTLE = { ms: 1000, marginMs: 250 };
const POSTING_TRIES = 3;

/** The epochs that controllers on one store agree on, numbered by the time. */
export class SharedEpochs {
  private readonly epochMs: number;
  /** Agents report just after a multiple of the epoch's length, so here an epoch ends a little later than that. */
  private readonly offsetMs: number;

  constructor(epochMs: number) {
    this.epochMs = epochMs;
    this.offsetMs = Math.min(1000, Math.round(epochMs / 2));
  }

  /** How long after a multiple of the epoch's length an epoch can be read. */
  get delayMs(): number {
    return (this.offsetMs + SETTLE.ms + 5) % this.epochMs;
  }

  at(ms: number): number {
    return Math.floor((ms - this.offsetMs) / this.epochMs);
  }

  endOf(epoch: number): number {
    return Math.ceil((epoch + 1) * this.epochMs + this.offsetMs);
  }

  /** The latest that can be read. */
  due(): number {
    return this.at(Date.now() - SETTLE.ms) - 1;
  }

  /** A message that came too late for its epoch is filed again, under a later one. */
  async post(exchange: Exchange, letter: Letter): Promise<void> {
    for (let tries = 0; tries < POSTING_TRIES; tries++) {
      const filedMs = await exchange.post(letter);
      if (Date.now() <= this.endOf(this.at(filedMs)) + SETTLE.ms - SETTLE.marginMs) return;
    }
    throw new StoreError('the store takes too long to file what comes in');
  }
}
