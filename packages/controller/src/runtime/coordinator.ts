import { Histogram, type Policy, type Report } from '@spanwise/agent/internal';
import type { Limits } from '../config/limits.ts';
import type { ControlLoop } from '../policy/control-loop.ts';
import { ReportDeduplication } from '../policy/report-deduplication.ts';
import { acceptedIncidents } from '../storage/accepted-incidents.ts';
import { pinsByKey } from '../storage/saved-pins.ts';
import type { RecoveryReader, StateReader, StoreWriter } from '../storage/store.ts';
import { IncidentSaver } from './incident-saver.ts';
import { LearnerSaver } from './learner-saver.ts';
import type { EpochOutcome, PipelineService } from './pipeline-service.ts';
import type { StoreHealth } from './store-health.ts';
import { runInSlices } from './time-slices.ts';
import type { ReportWriter } from './workers/report-worker.ts';
import type { WorkerPool } from './workers/worker-pool.ts';

export interface CoordinatorParts {
  readonly control: ControlLoop;
  readonly store: StateReader & StoreWriter & RecoveryReader;
  readonly pipeline: WorkerPool<PipelineService>;
  readonly reportWriter: WorkerPool<ReportWriter>;
  readonly health: StoreHealth;
  readonly limits: Limits;
  onError(error: unknown): void;
}

/** Joins the control loop, the pipeline's thread and the store. A sender is answered only once its data is stored. */
export abstract class Coordinator {
  /** As of the pipeline's latest epoch. */
  pipelineCounts: Omit<EpochOutcome, 'assembled'> = { openTraces: 0, judged: 0, anomalous: 0 };
  /** Told of each new policy that agents are to get. */
  onPolicy: (service: string, policy: Policy) => void = () => {};
  readonly incidentSaver: IncidentSaver;
  protected readonly parts: CoordinatorParts;
  protected readonly saver: LearnerSaver;
  private readonly stored = new ReportDeduplication();
  private readonly storing = new Map<string, Promise<void>>();
  private saving: Promise<void> | undefined;

  /** Those that agents get, and the epoch that they come from. */
  abstract readonly policies: ReadonlyMap<string, Policy>;
  abstract readonly policyEpoch: number;
  /** How long after the end of an epoch `learn` is due. */
  abstract readonly delayMs: number;
  /** Whether work that one controller does for all is this one's. */
  abstract readonly isLeader: boolean;
  /** The epochs of learning that a crash would lose. */
  abstract readonly unsavedEpochs: number;

  constructor(parts: CoordinatorParts) {
    this.parts = parts;
    this.saver = new LearnerSaver(parts.control, parts.store, parts.limits.operations);
    this.incidentSaver = new IncidentSaver(parts.control.learner.incidents, parts.store);
  }

  /** `body` is the report as it came. */
  abstract takeReport(report: Report, body: Uint8Array): Promise<void>;

  /** Learns from a report that cannot be stored yet, since an earlier one has not been. */
  abstract previewReport(report: Report): void;

  /** `isLast` is for a controller that is stopping. */
  abstract learn(isLast: boolean): Promise<void>;

  /** After an operator has changed a pin or accepted an incident. */
  abstract applyOverrides(): Promise<void>;

  /** Brings back what had been learned, and the traces that were still being assembled. */
  async recover(): Promise<void> {
    const { control, store, pipeline, reportWriter } = this.parts;
    const threads = Promise.all([pipeline.run('start'), reportWriter.run('start')]);
    threads.catch(() => {});
    await this.saver.restore();
    await this.incidentSaver.restore();
    await this.loadOverrides();
    await runInSlices(control.reallocate());
    for (const receipt of await store.receipts())
      for (const reports of [this.stored, control.reports]) reports.add(receipt);
    this.saver.listen();
    await threads;
  }

  /** Call between epochs. It resolves before the store has answered, except for the last epoch. */
  async save(isLast: boolean): Promise<void> {
    if (isLast) await this.saving;
    if (this.saving !== undefined) return;
    if (this.isLeader) await this.saver.takeSnapshot(isLast);
    this.saving = this.write()
      .catch((error) => this.parts.health.noteFailure(error))
      .finally(() => {
        this.saving = undefined;
      });
    if (isLast) await this.saving;
  }

  protected async write(): Promise<void> {
    const { pipeline, health } = this.parts;
    // Even with nothing new, a failing store is written to, to find out whether it works again.
    const written = await Promise.allSettled([
      this.saver.save(),
      this.incidentSaver.save(),
      pipeline.run('save', health.failure !== undefined),
    ]);
    for (const outcome of written) if (outcome.status === 'rejected') throw outcome.reason;
    if (written.some((outcome) => outcome.status === 'fulfilled' && outcome.value)) health.succeeded();
  }

  /** The pins, and the incidents that were accepted. */
  protected async loadOverrides(): Promise<void> {
    const { control, store } = this.parts;
    const [pins, accepted] = await Promise.all([pinsByKey(store), acceptedIncidents(store)]);
    control.learner.savedPins = pins;
    for (const [id, atMs] of accepted) control.learner.incidents.accept(id, atMs);
  }

  protected isStored(report: Report): boolean {
    return this.stored.has(report);
  }

  /** Once, however often it comes. A repeat can arrive while the first copy is being written. */
  protected async storeReport({ agentId, sequence }: Report, body: Uint8Array, nowMs: number): Promise<void> {
    const receipt = { agentId, sequence };
    if (this.stored.has(receipt)) return;
    const { health, reportWriter } = this.parts;
    const id = `${sequence} ${agentId}`;
    const writing =
      this.storing.get(id) ??
      health
        .watch(reportWriter.run('write', body, nowMs))
        .then(() => this.stored.add(receipt))
        .finally(() => this.storing.delete(id));
    this.storing.set(id, writing);
    await writing;
  }

  protected *takeOutcome({ assembled, ...counts }: EpochOutcome): Generator<number> {
    this.pipelineCounts = counts;
    for (const each of assembled) {
      // A message between threads keeps an object's fields, and not its class.
      const distributions = [
        ...each.summaries.flatMap(({ summary }) => [summary.duration, summary.selfTime]),
        ...each.queueWaits.map(({ waits }) => waits),
      ];
      for (const { histogram } of distributions) Object.setPrototypeOf(histogram, Histogram.prototype);
      yield* this.parts.control.takeAssembled(each);
    }
  }
}
