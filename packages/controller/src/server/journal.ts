import type { Report } from '@spanwise/agent/internal';
import type { ControllerCore } from '../controller-core.ts';
import { ReportLedger } from '../ingest/report-ledger.ts';
import { spansInReport } from '../ingest/reported-spans.ts';
import { restoreLearner, saveLearner } from '../learn/snapshot.ts';
import { beliefReadings, savingsReading } from '../store/readings.ts';
import { toHistogramRecord, toTraceRecord } from '../store/records.ts';
import type { HistogramRecord, PolicyRecord, ProfiledTrace, Reading, Store, Write } from '../store/store.ts';
import { groupByTrace, type Span } from '../trace/span.ts';
import { runInSlices } from './epoch-loop.ts';

/** A fleet's beliefs are saved less often than every epoch: 40,000 operations every two minutes. */
const SAVE_EVERY_MS_PER_OPERATION = 3;
/** An agent's clock that is further off than this is not believed. */
const MAX_CLOCK_ERROR_MS = 3_600_000;
/** Results of assembly that are held while the store fails. Beyond that the oldest go, and their spans stay. */
const MAX_UNSAVED = 500_000;

/** Everything that enters the core passes here, and is in the store before its sender is told so. */
export class Journal {
  /** Why the latest write failed, until one succeeds. */
  failure: string | undefined;
  private readonly core: ControllerCore;
  private readonly store: Store;
  private readonly now: () => number;
  private readonly stored = new ReportLedger();
  private readonly storing = new Map<string, Promise<void>>();
  private readonly unsaved = {
    traces: [] as ProfiledTrace[],
    histograms: [] as HistogramRecord[],
    policies: [] as PolicyRecord[],
    readings: [] as Reading[],
  };
  /** When each epoch that still has an open trace took its first span. */
  private readonly tickStarts = new Map<number, number>();
  private saved = { epoch: 0, atMs: 0, openSinceMs: 0 };

  constructor(core: ControllerCore, store: Store, now: () => number) {
    this.core = core;
    this.store = store;
    this.now = now;
  }

  get unsavedEpochs(): number {
    return this.core.learner.epoch - this.saved.epoch;
  }

  /** Brings back what had been learned, and the traces that were still being assembled. */
  async recover(): Promise<void> {
    const { core, store, unsaved } = this;
    restoreLearner(core.learner, await store.state('learner'));
    this.saved.epoch = core.learner.epoch;
    // A pin may have changed since the beliefs were saved.
    core.learner.allocate();
    await runInSlices(core.renewPolicies());
    for (const receipt of await store.receipts())
      for (const ledger of [this.stored, core.ledger]) ledger.isNew(receipt, -Infinity);
    const [openSince] = await store.state('openSinceMs');
    if (openSince !== undefined) {
      this.tickStarts.set(core.tick, Number(openSince));
      const { open, closed } = await store.recovery(Number(openSince));
      for (const spans of groupByTrace(closed)) core.assembler.open.remember(spans);
      core.acceptSpans(open);
    }
    core.listeners.push({
      traceClosed: (closed) => unsaved.traces.push(toTraceRecord(closed.trace, closed)),
      spansSummarised: ({ service, timeMs, summary }) =>
        unsaved.histograms.push(toHistogramRecord(service, timeMs, summary)),
      learned: (counts, nowMs) => {
        unsaved.readings.push(
          savingsReading(counts, nowMs, core.settings.epochMs),
          ...beliefReadings(core.learner, nowMs),
        );
      },
      policyChanged: (service, policy) => {
        const entries = policy.entries.filter((entry) => entry.reason !== 'floor');
        unsaved.policies.push({ service, timeMs: this.now(), policy: { ...policy, entries } });
      },
    });
    // A store that can only be read still lets the policies flow.
    await this.save(false).catch(() => {});
  }

  /** The core takes it first, so that learning goes on while the store fails. */
  async takeReport(report: Report): Promise<void> {
    const nowMs = this.noteArrival();
    this.core.accept(report);
    if (this.stored.has(report)) return;
    // A repeat can arrive while the first copy is being written.
    const id = `${report.sequence} ${report.agentId}`;
    const writing = this.storing.get(id) ?? this.storeReport(report, nowMs).finally(() => this.storing.delete(id));
    this.storing.set(id, writing);
    await writing;
  }

  /**
   * Resolves to the number of spans refused because their trace is too large. Nothing on the way to the store awaits,
   * since a waiting function would keep the spans alive long enough to reach the old generation.
   */
  takeSpans(spans: readonly Span[]): Promise<number> {
    const nowMs = this.noteArrival();
    const accepted = this.core.acceptSpans(spans);
    const refused = spans.length - accepted.length;
    return accepted.length === 0
      ? Promise.resolve(refused)
      : this.write({ nowMs, spans: accepted }).then(() => refused);
  }

  /** Stores what the epochs since the last call found out. Call it between epochs. */
  async save(isLast: boolean): Promise<void> {
    const { core, unsaved, saved } = this;
    const { epoch, ranked } = core.learner;
    const isLearnerDue =
      epoch !== saved.epoch && (isLast || this.now() - saved.atMs >= ranked.length * SAVE_EVERY_MS_PER_OPERATION);
    const learner: string[] = [];
    function* collect(): Generator<number> {
      for (const document of saveLearner(core.learner)) {
        learner.push(document);
        yield 1;
      }
    }
    if (isLearnerDue) await runInSlices(collect());

    const nowMs = this.now();
    const oldestTick = core.assembler.oldestTick ?? core.tick;
    const ticksHeld = this.tickStarts.size;
    for (const tick of this.tickStarts.keys()) if (tick < oldestTick) this.tickStarts.delete(tick);
    const openSinceMs = Math.min(nowMs, ...this.tickStarts.values());
    const lists = Object.values(unsaved);
    const isIdle =
      !isLearnerDue &&
      lists.every((list) => list.length === 0) &&
      saved.openSinceMs > 0 &&
      ticksHeld === this.tickStarts.size &&
      this.failure === undefined;
    if (isIdle) return;
    const written = lists.map((list) => list.length);
    try {
      await this.write({
        nowMs,
        ...unsaved,
        state: { openSinceMs: [String(openSinceMs)], ...(isLearnerDue && { learner }) },
      });
    } catch (error) {
      for (const list of lists) list.splice(0, list.length - MAX_UNSAVED);
      throw error;
    }
    // A pin can have changed a policy meanwhile.
    for (const [index, list] of lists.entries()) list.splice(0, written[index]);
    this.saved = isLearnerDue ? { epoch, atMs: nowMs, openSinceMs } : { ...saved, openSinceMs };
  }

  private noteArrival(): number {
    const nowMs = this.now();
    if (!this.tickStarts.has(this.core.tick)) this.tickStarts.set(this.core.tick, nowMs);
    return nowMs;
  }

  private async storeReport(report: Report, nowMs: number): Promise<void> {
    const middleMs = (report.startMs + report.endMs) / 2;
    const timeMs =
      Math.abs(report.endMs - nowMs) < MAX_CLOCK_ERROR_MS && report.startMs <= report.endMs ? middleMs : nowMs;
    const histograms = report.operations.map((summary) => toHistogramRecord(report.service, timeMs, summary));
    await this.write({ nowMs, spans: spansInReport(report), histograms, receipts: [report] });
    this.stored.isNew(report, 0);
  }

  private write(write: Write): Promise<void> {
    return this.store.write(write).then(
      () => {
        this.failure = undefined;
      },
      (error) => {
        this.failure = (error as Error).message;
        throw error;
      },
    );
  }
}
