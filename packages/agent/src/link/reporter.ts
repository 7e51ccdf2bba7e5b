import { performance } from 'node:perf_hooks';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { REPORTS_PATH } from '../wire/fields.ts';
import type { Instructions } from '../wire/instructions.ts';
import type { Report } from '../wire/report.ts';
import { encodeReport } from '../wire/report-codec.ts';
import type { Channel } from './channel.ts';
import { Refusal } from './connection.ts';

const DEFAULT_EPOCH_MS = 5000;
/** The controller will never take this report, so sending it again would only hold up the next. */
const FINAL_REFUSALS = [400, 413];
const compress = promisify(gzip);

export interface ReporterOptions {
  channel: Channel;
  timeoutMs: number;
  takeReport: () => Report;
}

/**
 * Sends a report at the end of each epoch. One that fails is sent again unchanged, so the controller can tell a
 * repeat. Meanwhile the next summary simply grows to cover a longer period, and no count is lost.
 */
export class Reporter {
  delivered = 0;
  refused = 0;
  private readonly options: ReporterOptions;
  private pending: Uint8Array | undefined;
  private epochMs = DEFAULT_EPOCH_MS;
  private lastSentAt = Number.NEGATIVE_INFINITY;
  /** The end of the work under way, behind which more work queues. */
  private turn: Promise<unknown> = Promise.resolve();
  private nextFlush: Promise<void> | undefined;

  constructor(options: ReporterOptions) {
    this.options = options;
    this.planReport(this.epochMs);
  }

  get hasPending(): boolean {
    return this.pending !== undefined;
  }

  /** Falls in step with the controller's epochs. */
  follow({ epochMs, reportInMs }: Instructions): void {
    this.epochMs = epochMs;
    // A timer that fired a little early would otherwise report the same epoch twice.
    const isTooSoon = performance.now() + reportInMs - this.lastSentAt < epochMs / 4;
    this.planReport(isTooSoon ? reportInMs + epochMs : reportInMs);
  }

  /** Sends everything seen so far. Callers that arrive while a flush is waiting for its turn share it. */
  flush(): Promise<void> {
    this.nextFlush ??= this.inTurn(async () => {
      this.nextFlush = undefined;
      // After a sleep the old connection may be dead without knowing it, so each report gets a second try.
      const sendTwice = async (): Promise<boolean> => (await this.send()) || this.send(true);
      if (this.pending === undefined || (await sendTwice())) await sendTwice();
    });
    return this.nextFlush;
  }

  private planReport(delayMs: number): void {
    this.options.channel.plan(delayMs, () => {
      this.lastSentAt = performance.now();
      void this.inTurn(() => this.send());
    });
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.turn.then(work);
    this.turn = result;
    return result;
  }

  /** Sends the pending report, or else a new one. True when nothing is left pending. Never rejects. */
  private async send(isLastTry = false): Promise<boolean> {
    const { channel, timeoutMs, takeReport } = this.options;
    try {
      if (channel.closed) return false;
      this.pending ??= await compress(encodeReport(takeReport()));
      if (channel.closed) return false;
      const instructions = await channel.connection.ask(REPORTS_PATH, timeoutMs, this.pending);
      this.pending = undefined;
      this.delivered++;
      channel.succeeded();
      this.follow(instructions);
      return true;
    } catch (error) {
      if (error instanceof Refusal && FINAL_REFUSALS.includes(error.status)) {
        this.pending = undefined;
        this.refused++;
      }
      const waitMs = channel.failed(error, isLastTry);
      this.planReport(this.pending === undefined ? Math.max(waitMs, this.epochMs) : waitMs);
      return this.pending === undefined;
    }
  }
}
