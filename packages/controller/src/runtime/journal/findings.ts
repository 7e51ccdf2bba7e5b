import { operationId } from '@spanwise/sampler/internal';
import { saveLearner } from '../../learning/snapshot.ts';
import type { ControllerCore } from '../../replay/controller-core.ts';
import { beliefReadings, savingsReading } from '../../storage/readings.ts';
import { toHistogramRecord, toTraceRecord } from '../../storage/records.ts';
import type { HistogramRecord, PolicyRecord, ProfiledTrace, Reading, Write } from '../../storage/store.ts';
import { runInSlices } from '../epoch-loop.ts';

/** A fleet's beliefs are saved less often than every epoch: 40,000 operations every two minutes. */
const SAVE_EVERY_MS_PER_OPERATION = 3;
/** Results of assembly that are held while the store fails. Beyond that the oldest go, and their spans stay. */
const MAX_UNSAVED = 500_000;

/** What the core has worked out and the store does not have yet. */
export class Findings {
  /** The time of the epoch that is being closed, where several controllers must agree on that. */
  epochEndMs: number | undefined;
  private readonly core: ControllerCore;
  private readonly now: () => number;
  private readonly unsaved = {
    traces: [] as ProfiledTrace[],
    histograms: [] as HistogramRecord[],
    policies: [] as PolicyRecord[],
    readings: [] as Reading[],
  };
  /** The epoch's end and the lengths of those lists, each time that saving was left to another controller. */
  private held: { endMs: number; lengths: number[] }[] = [];
  private isHolding = false;
  /** When each epoch that still has an open trace took its first span. */
  private readonly tickStarts = new Map<number, number>();
  private saved = { epoch: 0, atMs: 0, openSinceMs: 0 };

  constructor(core: ControllerCore, now: () => number) {
    this.core = core;
    this.now = now;
  }

  get unsavedEpochs(): number {
    return this.isHolding ? 0 : this.core.learner.epoch - this.saved.epoch;
  }

  /** Starts to gather, once the core has been restored. */
  begin(): void {
    const { core, unsaved } = this;
    this.saved.epoch = core.learner.epoch;
    core.listeners.push({
      traceClosed: (closed) => unsaved.traces.push(toTraceRecord(closed.trace, closed)),
      spansSummarised: ({ service, timeMs, summary }) => {
        const id = this.epochEndMs && JSON.stringify([this.epochEndMs, timeMs, service, operationId(summary)]);
        unsaved.histograms.push({ ...toHistogramRecord(service, timeMs, summary), ...(id && { id }) });
      },
      learned: (counts, nowMs) =>
        unsaved.readings.push(
          savingsReading(counts, nowMs, core.settings.epochMs),
          ...beliefReadings(core.learner, nowMs),
        ),
      policyChanged: (service, policy) => {
        const entries = policy.entries.filter((entry) => entry.reason !== 'floor');
        unsaved.policies.push({ service, timeMs: this.epochEndMs ?? this.now(), policy: { ...policy, entries } });
      },
    });
  }

  /** Spans that enter the core in this epoch were stored at this time or later. */
  noteArrival(storedMs: number): void {
    if (!this.tickStarts.has(this.core.tick)) this.tickStarts.set(this.core.tick, storedMs);
  }

  /** In the place of `save`, while another controller is to store the same. It may die or stop before it has. */
  hold(): void {
    this.isHolding = true;
    const lists = Object.values(this.unsaved);
    this.held.push({ endMs: this.epochEndMs ?? 0, lengths: lists.map((list) => list.length) });
    this.forgetClosedTicks();
    if (lists.some((list) => list.length > MAX_UNSAVED)) this.release(this.held[0]?.endMs ?? 0);
  }

  /** Lets go of the epochs that ended by then. */
  release(savedUpToMs: number): void {
    const dropped = this.held.findLast(({ endMs }) => endMs <= savedUpToMs)?.lengths;
    if (dropped === undefined) return;
    for (const [index, list] of Object.values(this.unsaved).entries()) list.splice(0, dropped[index]);
    this.held = this.held
      .filter(({ endMs }) => endMs > savedUpToMs)
      .map(({ endMs, lengths }) => ({
        endMs,
        lengths: lengths.map((length, index) => length - (dropped[index] ?? 0)),
      }));
  }

  /** With nothing new it writes nothing, unless it must find out whether the store works again. */
  async save(write: (write: Write) => Promise<void>, isLast: boolean, isFailing: boolean): Promise<void> {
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

    this.held = [];
    this.isHolding = false;
    const nowMs = this.now();
    const hasMoved = this.forgetClosedTicks();
    const openSinceMs = Math.min(nowMs, ...this.tickStarts.values());
    const lists = Object.values(unsaved);
    const written = lists.map((list) => list.length);
    if (!isLearnerDue && !written.some(Boolean) && saved.openSinceMs > 0 && !hasMoved && !isFailing) return;
    try {
      await write({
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

  /** Whether there were any. */
  private forgetClosedTicks(): boolean {
    const oldestTick = this.core.assembler.oldestTick ?? this.core.tick;
    const closed = [...this.tickStarts.keys()].filter((tick) => tick < oldestTick);
    for (const tick of closed) this.tickStarts.delete(tick);
    return closed.length > 0;
  }
}
