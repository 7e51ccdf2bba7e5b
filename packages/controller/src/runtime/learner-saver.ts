import { restoreLearner, saveLearner } from '../learning/snapshot.ts';
import { runInSlices } from '../pipeline/time-slices.ts';
import type { ControlLoop } from '../policy/control-loop.ts';
import type { StateReader, StoreWriter } from '../storage/store.ts';
import { beliefPoints, savingsPoint } from '../storage/trends.ts';
import { UnsavedResults } from './unsaved-results.ts';

/** A fleet's beliefs are saved less often than every epoch: 40,000 operations every two minutes. */
const SAVE_EVERY_MS_PER_OPERATION = 3;

/** Stores what the control loop has learned and decided, and brings it back after a restart. */
export class LearnerSaver {
  readonly unsaved: UnsavedResults;
  /** The time of the epoch that is being closed, where a plan gives it. */
  epochEndMs: number | undefined;
  private readonly control: ControlLoop;
  private readonly store: StateReader & StoreWriter;
  private saved = { epoch: 0, atMs: 0 };
  private snapshot: { epoch: number; states: Record<string, string[]> } | undefined;

  constructor(control: ControlLoop, store: StateReader & StoreWriter, mostUnsaved: number) {
    this.control = control;
    this.store = store;
    this.unsaved = new UnsavedResults(mostUnsaved);
  }

  get unsavedEpochs(): number {
    return this.control.learner.epoch - this.saved.epoch;
  }

  async restore(): Promise<void> {
    restoreLearner(this.control.learner, await this.store.state('learner'));
    this.saved.epoch = this.control.learner.epoch;
  }

  /** Starts to gather the policies and the figures of each epoch. */
  listen(): void {
    const { control, unsaved } = this;
    control.listeners.push({
      learned: (counts, nowMs) =>
        unsaved.add({
          metricPoints: [
            savingsPoint(counts, nowMs, control.settings.epochMs),
            ...beliefPoints(control.learner, nowMs),
          ],
        }),
      policyChanged: (service, policy) => {
        const timeMs = this.epochEndMs ?? Date.now();
        const entries = policy.entries.filter((entry) => entry.reason !== 'floor');
        unsaved.add({ policies: [{ service, timeMs, policy: { ...policy, entries } }] });
      },
    });
  }

  /** Takes the beliefs as they are, if they are due to be saved. Call it between epochs. `otherStates` are stored with them. */
  async takeSnapshot(isForced: boolean, otherStates?: () => Record<string, string[]>): Promise<void> {
    const { learner } = this.control;
    const { epoch, ranked } = learner;
    const isDue = isForced || Date.now() - this.saved.atMs >= ranked.length * SAVE_EVERY_MS_PER_OPERATION;
    const hasChanged = otherStates !== undefined || epoch !== (this.snapshot ?? this.saved).epoch;
    if (!isDue || !hasChanged) return;
    const documents: string[] = [];
    function* collect(): Generator<number> {
      for (const document of saveLearner(learner)) {
        documents.push(document);
        yield 1;
      }
    }
    await runInSlices(collect());
    this.snapshot = { epoch, states: { ...otherStates?.(), learner: documents } };
  }

  /** Whether there was anything to write. */
  async save(): Promise<boolean> {
    const { snapshot, unsaved } = this;
    if (snapshot === undefined && unsaved.isEmpty) return false;
    const nowMs = Date.now();
    await unsaved.save((results) => this.store.write({ nowMs, ...results, state: snapshot?.states }));
    if (snapshot) this.saved = { epoch: snapshot.epoch, atMs: nowMs };
    if (this.snapshot === snapshot) this.snapshot = undefined;
    return true;
  }
}
