import type { SpansTaken } from '../api/upload.ts';
import type { Span } from '../model/span.ts';
import { reasonOf } from '../model/user-error.ts';
import type { Reject } from '../receivers/formats/reading.ts';
import { JaegerSource } from '../receivers/jaeger-api/jaeger-source.ts';
import type { StateReader, StoreWriter } from '../storage/store.ts';

/** After a long outage the backlog is read a slice at a time, each of which moves the cursor. */
const LONGEST_SLICE_MS = 600_000;
const CURSOR = 'jaegerCursorUs';

export interface PollOutcome {
  readonly taken: SpansTaken;
  readonly warnings: string[];
  /** Why it ended early, if it did. */
  readonly failure: string | undefined;
}

/**
 * Polls Jaeger one interval behind the clock, so that traces are complete when it finds them.
 * Its cursor is stored, and moves only past periods that were read and stored in full.
 */
export class JaegerPoll {
  private readonly source: JaegerSource;
  private readonly everyMs: number;
  private readonly store: StateReader & StoreWriter;
  private readonly firstUs: number;
  private readonly warnings: string[] = [];

  constructor(url: string, everyMs: number, store: StateReader & StoreWriter, signal: AbortSignal) {
    this.source = new JaegerSource(url, process.env, (message) => this.warnings.push(message), signal);
    this.everyMs = everyMs;
    this.store = store;
    this.firstUs = this.source.startOf(Date.now() - everyMs, everyMs);
  }

  async catchUp(reject: Reject, take: (spans: Span[]) => Promise<void>): Promise<Omit<PollOutcome, 'taken'>> {
    const failure = await this.read(reject, take).then(() => undefined, reasonOf);
    return { warnings: this.warnings.splice(0), failure };
  }

  private async read(reject: Reject, take: (spans: Span[]) => Promise<void>): Promise<void> {
    const { store } = this;
    const untilUs = (Date.now() - this.everyMs) * 1000;
    for (let fromUs = Number((await store.state(CURSOR))[0] ?? this.firstUs); fromUs < untilUs; ) {
      const toUs = Math.min(untilUs, fromUs + LONGEST_SLICE_MS * 1000);
      for await (const { spans } of this.source.between(fromUs, toUs - 1, reject)) await take(spans);
      await store.write({ nowMs: Date.now(), state: { [CURSOR]: [String(toUs)] } });
      fromUs = toUs;
    }
  }
}
