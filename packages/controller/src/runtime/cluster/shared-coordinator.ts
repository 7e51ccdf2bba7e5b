import type { Policy, Report } from '@spanwise/agent/internal';
import { seededRandom } from '../../model/seeded-random.ts';
import type { Exchange, FiledLetter, Letter } from '../../storage/exchange.ts';
import { StoreError } from '../../storage/store.ts';
import { Coordinator, type CoordinatorParts } from '../coordinator.ts';
import { runInSlices } from '../time-slices.ts';
import { reportIn, reportLetter } from './messages.ts';
import { PolicyBoard } from './policy-board.ts';
import { SharedEpochs } from './shared-epochs.ts';

/** Spans are stored before their message is filed, by no more than this. */
const STORED_AHEAD_MS = 5000;
/** In one read, and in all. Messages are not kept for much longer than the second. */
const CATCH_UP_MS = { read: 5000, all: 600_000 };
/** The state that has the end of the last epoch whose results are stored. */
const SAVED_STATE = 'savedUpToMs';

/**
 * For controllers that share a store. Each files what it is sent as a message, and each reads all messages, an epoch at
 * a time. So all assemble the same traces and learn the same, and any can go at any moment.
 */
export class SharedCoordinator extends Coordinator {
  private readonly exchange: Exchange;
  private readonly board: PolicyBoard;
  private readonly epochs: SharedEpochs;
  private nextEpoch: number;
  /** The end of the latest epoch that has been learned from in full. */
  private learnedUpToMs: number | undefined;
  /** The messages with spans that were read in the latest epochs, since one can be filed twice. */
  private readonly seen = new Map<number, Set<string>>();

  constructor(parts: CoordinatorParts, exchange: Exchange) {
    super(parts);
    const { epochMs } = parts.control.settings;
    this.exchange = exchange;
    this.board = new PolicyBoard(exchange, epochMs, Date.now());
    this.epochs = new SharedEpochs(epochMs);
    this.nextEpoch = this.epochs.at(Date.now());
  }

  get policies(): ReadonlyMap<string, Policy> {
    return this.board.policies;
  }

  get policyEpoch(): number {
    return this.board.epoch;
  }

  get delayMs(): number {
    return this.epochs.delayMs;
  }

  get isLeader(): boolean {
    return this.board.isLeader;
  }

  get unsavedEpochs(): number {
    return this.isLeader ? this.saver.unsavedEpochs : 0;
  }

  override async recover(): Promise<void> {
    await this.follow();
    await super.recover();
  }

  async takeReport(report: Report, body: Uint8Array): Promise<void> {
    const { control, health } = this.parts;
    // The control loop has what other controllers took and this one has read of.
    if (control.reports.has(report)) return;
    control.requireRoomFor(report);
    await this.storeReport(report, body, Date.now());
    await health.watch(this.epochs.post(this.exchange, reportLetter(report, body)));
  }

  /** Controllers must learn the same, so none learns from what the others cannot read. */
  previewReport(): void {
    throw new StoreError('reports are learned from through the store');
  }

  /** A controller that stops leaves its open traces to the others, or to its own next start. */
  async learn(isLast: boolean): Promise<void> {
    const { control, health } = this.parts;
    const due = this.epochs.due();
    if (isLast || this.nextEpoch > due) return;
    this.nextEpoch = Math.max(this.nextEpoch, this.epochs.at(Date.now() - CATCH_UP_MS.all));
    const epochsPerRead = Math.ceil(CATCH_UP_MS.read / control.settings.epochMs);
    try {
      await this.loadOverrides();
      while (this.nextEpoch <= due) await this.readUpTo(Math.min(due, this.nextEpoch + epochsPerRead - 1));
      await health.watch(this.board.publish(due, control.policies));
      health.shardsDown = await this.exchange.shardsDown();
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      health.noteFailure(error);
    }
  }

  /** They take effect with the next epoch, on all controllers alike. */
  async applyOverrides(): Promise<void> {}

  /** Takes up the policies that other controllers have published. Call it several times an epoch. */
  follow(): Promise<void> {
    return this.board.follow(this.epochs.due(), this.onPolicy);
  }

  /** The leader stores the results. The others hold theirs until it has, since it may die first. */
  protected override async write(): Promise<void> {
    const { store, pipeline } = this.parts;
    const { learnedUpToMs } = this;
    if (this.isLeader) {
      await super.write();
      if (learnedUpToMs) await store.write({ nowMs: Date.now(), state: { [SAVED_STATE]: [String(learnedUpToMs)] } });
      return;
    }
    const savedUpToMs = Number((await store.state(SAVED_STATE))[0] ?? 0);
    this.saver.unsaved.dropUpTo(savedUpToMs);
    await pipeline.run('dropSaved', savedUpToMs);
  }

  private async readUpTo(last: number): Promise<void> {
    const { epochs } = this;
    const { letters, missed } = await this.exchange.letters(epochs.endOf(this.nextEpoch - 1), epochs.endOf(last));
    for (; this.nextEpoch <= last; this.nextEpoch++) {
      const epoch = this.nextEpoch;
      await this.learnFrom(epoch, [...missed.splice(0), ...letters.filter(({ atMs }) => epochs.at(atMs) === epoch)]);
    }
  }

  private async learnFrom(epoch: number, filed: readonly FiledLetter[]): Promise<void> {
    const { control, pipeline, onError } = this.parts;
    const endMs = this.epochs.endOf(epoch);
    const letters = await runInSlices(this.acceptReports(epoch, filed));
    await runInSlices(control.joinCalls());
    const traits = await runInSlices(control.changedTraits());
    const shared = { letters, storedSinceMs: this.epochs.endOf(epoch - 1) - STORED_AHEAD_MS };
    const outcome = await pipeline.run('closeEpoch', { endMs, traits, shared }).catch(onError);
    if (outcome) await runInSlices(this.takeOutcome(outcome));

    this.saver.epochEndMs = endMs;
    control.learner.random = seededRandom(epoch);
    const before = control.learner.epoch;
    await runInSlices(control.closeEpoch(endMs));
    // With no traffic, a pin is all that can change a policy.
    if (control.learner.epoch === before) await runInSlices(control.reallocate());
    this.learnedUpToMs = endMs;
  }

  /** Returns the messages that the pipeline has to read: all but the repeats. */
  private *acceptReports(epoch: number, filed: readonly FiledLetter[]): Generator<number, Letter[]> {
    const { seen } = this;
    const { control } = this.parts;
    const ids = new Set<string>();
    seen.set(epoch, ids);
    for (const old of seen.keys()) if (old < epoch - 2 * this.board.patienceEpochs) seen.delete(old);
    const letters: Letter[] = [];
    for (const letter of filed) {
      if ([...seen.values()].some((some) => some.has(letter.id))) continue;
      if (letter.kind === 'spans') ids.add(letter.id);
      const report = reportIn(letter);
      // A late report that its agent's later ones have overtaken would teach nothing, but its traces need assembling.
      const isLate = this.epochs.at(letter.atMs) < epoch;
      if (report === undefined || isLate || !control.reports.has(report)) letters.push(letter);
      if (report) control.accept(report);
      yield report ? report.operations.length + report.spans.length : 1;
    }
    return letters;
  }
}
