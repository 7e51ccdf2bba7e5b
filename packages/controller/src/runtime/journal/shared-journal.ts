import type { Policy, Report } from '@spanwise/agent/internal';
import { seededRandom } from '../../model/seeded-random.ts';
import type { Span } from '../../model/span.ts';
import type { ControllerCore } from '../../replay/controller-core.ts';
import type { Exchange, FiledLetter, Letter } from '../../storage/exchange.ts';
import { type Store, StoreError } from '../../storage/store.ts';
import { runInSlices } from '../epoch-loop.ts';
import { loadPins } from '../saved-pins.ts';
import { Journal } from './journal.ts';
import { deliver, deliverLate, reportLetter, spansLetter } from './letters.ts';
import { PolicyBoard } from './policy-board.ts';

/** An epoch's letters are read this long after its end. One counts as posted only if it was there by the margin before that. */
const SETTLE = { ms: 1000, marginMs: 250 };
const POSTING_TRIES = 3;
/** Spans are stored before their letter is filed, by no more than this. */
const STORED_AHEAD_MS = 5000;
/** In one read, and in all. Letters are not kept for much longer than the second. */
const CATCH_UP_MS = { read: 5000, all: 600_000 };
/** The state that has the end of the last epoch whose findings are stored. */
const SAVED_STATE = 'savedUpToMs';

/**
 * For controllers that share a store. Each files what it is sent as a letter, and each reads all letters, an epoch at a
 * time. So all assemble the same traces and learn the same, and any can go at any moment.
 */
export class SharedJournal extends Journal {
  private readonly exchange: Exchange;
  private readonly board: PolicyBoard;
  /** Agents report just after a multiple of the epoch's length, so here an epoch ends a little later than that. */
  private readonly offsetMs: number;
  private nextEpoch: number;
  /** The spans letters that were read in the latest epochs, since one can be filed twice. */
  private readonly seen = new Map<number, Set<string>>();

  constructor(core: ControllerCore, store: Store, exchange: Exchange, now: () => number) {
    super(core, store, now);
    const { epochMs } = core.settings;
    this.exchange = exchange;
    this.board = new PolicyBoard(exchange, epochMs, now());
    this.offsetMs = Math.min(1000, Math.round(epochMs / 2));
    this.nextEpoch = this.epochAt(now());
  }

  get policies(): ReadonlyMap<string, Policy> {
    return this.board.policies;
  }

  get policyEpoch(): number {
    return this.board.epoch;
  }

  get delayMs(): number {
    return (this.offsetMs + SETTLE.ms + 5) % this.core.settings.epochMs;
  }

  get isEldest(): boolean {
    return this.board.isEldest;
  }

  override async recover(): Promise<void> {
    await this.follow();
    await super.recover();
  }

  async takeReport(report: Report, body: Uint8Array): Promise<void> {
    // The ledger has what other controllers took and this one has read of.
    if (this.core.ledger.has(report)) return;
    await this.storeReport(report);
    await this.post(reportLetter(report, body));
  }

  takeSpans(spans: readonly Span[]): Promise<number> {
    if (spans.length === 0) return Promise.resolve(0);
    for (const span of spans) span.key = this.core.namer.keyOf(span);
    const letter = spansLetter(spans);
    return this.write({ nowMs: this.now(), spans })
      .then(() => this.post(letter))
      .then(() => 0);
  }

  /** A controller that stops leaves its open traces to the others, or to its own next start. */
  async learn(isLast: boolean): Promise<void> {
    const due = this.dueEpoch();
    if (isLast || this.nextEpoch > due) return;
    this.nextEpoch = Math.max(this.nextEpoch, this.epochAt(this.now() - CATCH_UP_MS.all));
    const epochsPerRead = Math.ceil(CATCH_UP_MS.read / this.core.settings.epochMs);
    try {
      await loadPins(this.core, this.store);
      while (this.nextEpoch <= due) await this.readUpTo(Math.min(due, this.nextEpoch + epochsPerRead - 1));
      await this.watched(this.board.publish(due, this.core.policies));
      this.shardsDown = await this.exchange.shardsDown();
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      this.failure = error.message;
    }
  }

  /** They take effect with the next epoch, on all controllers alike. */
  async applyPins(): Promise<void> {}

  override async save(isLast: boolean): Promise<void> {
    const { findings, store } = this;
    if (!this.board.isEldest) {
      findings.hold();
      findings.release(Number((await store.state(SAVED_STATE))[0] ?? 0));
      return;
    }
    await super.save(isLast);
    if (findings.epochEndMs)
      await store.write({ nowMs: this.now(), state: { [SAVED_STATE]: [String(findings.epochEndMs)] } });
  }

  follow(): Promise<void> {
    return this.board.follow(this.dueEpoch(), this.onPolicy);
  }

  private async readUpTo(last: number): Promise<void> {
    const { letters, missed } = await this.exchange.letters(this.endOf(this.nextEpoch - 1), this.endOf(last));
    for (; this.nextEpoch <= last; this.nextEpoch++) {
      const epoch = this.nextEpoch;
      await runInSlices(
        this.learnFrom(epoch, [...missed.splice(0), ...letters.filter(({ atMs }) => this.epochAt(atMs) === epoch)]),
      );
    }
  }

  private *learnFrom(epoch: number, letters: readonly FiledLetter[]): Generator<number> {
    const { core, findings, seen } = this;
    const ids = new Set<string>();
    seen.set(epoch, ids);
    for (const old of seen.keys()) if (old < epoch - 2 * this.board.patienceEpochs) seen.delete(old);
    findings.noteArrival(this.endOf(epoch - 1) - STORED_AHEAD_MS);
    for (const letter of letters) {
      if ([...seen.values()].some((some) => some.has(letter.id))) continue;
      if (letter.kind === 'spans') ids.add(letter.id);
      yield (this.epochAt(letter.atMs) < epoch ? deliverLate : deliver)(letter, core);
    }
    findings.epochEndMs = this.endOf(epoch);
    core.learner.random = seededRandom(epoch);
    const before = core.learner.epoch;
    yield* core.closeEpoch(this.endOf(epoch));
    findings.noteArrival(this.endOf(epoch) - STORED_AHEAD_MS);
    // With no traffic, a pin is all that can change a policy.
    if (core.learner.epoch === before) yield* core.reallocate();
  }

  /** A letter that came too late for its epoch is filed again, under a later one. */
  private async post(letter: Letter): Promise<void> {
    for (let tries = 0; tries < POSTING_TRIES; tries++) {
      const posting = this.exchange.post(letter);
      await this.watched(posting);
      if (this.now() <= this.endOf(this.epochAt(await posting)) + SETTLE.ms - SETTLE.marginMs) return;
    }
    throw new StoreError('the store takes too long to file what comes in');
  }

  private dueEpoch(): number {
    return this.epochAt(this.now() - SETTLE.ms) - 1;
  }

  private epochAt(ms: number): number {
    return Math.floor((ms - this.offsetMs) / this.core.settings.epochMs);
  }

  private endOf(epoch: number): number {
    return Math.ceil((epoch + 1) * this.core.settings.epochMs + this.offsetMs);
  }
}
