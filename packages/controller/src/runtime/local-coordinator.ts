import { setTimeout as sleep } from 'node:timers/promises';
import type { Policy, Report } from '@spanwise/agent/internal';
import { graceMsOf } from '../policy/control-loop.ts';
import { ReportDeduplication } from '../policy/report-deduplication.ts';
import { Coordinator } from './coordinator.ts';
import type { EpochOutcome } from './pipeline-service.ts';
import { runInSlices } from './time-slices.ts';

/** Policies wait this long for the epoch's traces. What the pipeline finds later counts in the next epoch. */
const ASSEMBLY_WAIT_MS = 20;

/** For a controller with a store of its own. It learns from everything first, so that this goes on while the store fails. */
export class LocalCoordinator extends Coordinator {
  readonly isLeader = true;
  private readonly forwarded = new ReportDeduplication();
  /** The bytes of the reports that the pipeline's thread has yet to read. */
  private forwardedBytes = 0;
  private assembling: Promise<void> | undefined;
  private readonly outcomes: EpochOutcome[] = [];

  get policies(): ReadonlyMap<string, Policy> {
    return this.parts.control.policies;
  }

  get policyEpoch(): number {
    return this.parts.control.learner.epoch;
  }

  get delayMs(): number {
    return graceMsOf(this.parts.control.settings.epochMs);
  }

  get unsavedEpochs(): number {
    const isWaiting = this.outcomes.some(({ assembled }) => assembled.some(({ summaries }) => summaries.length > 0));
    return this.saver.unsavedEpochs + Number(isWaiting || this.parts.control.hasUnlearnedSpans);
  }

  override recover(): Promise<void> {
    this.parts.control.listeners.push({ policyChanged: (service, policy) => this.onPolicy(service, policy) });
    return super.recover();
  }

  takeReport(report: Report, body: Uint8Array): Promise<void> {
    const nowMs = Date.now();
    this.previewReport(report);
    if (!this.isStored(report)) this.forward(report, body, nowMs);
    return this.storeReport(report, body, nowMs);
  }

  previewReport(report: Report): void {
    this.parts.control.requireRoomFor(report);
    this.parts.control.accept(report);
  }

  async learn(isLast: boolean): Promise<void> {
    const { control } = this.parts;
    if (isLast) await this.assembling;
    await runInSlices(control.joinCalls());
    // While the pipeline is busy with one epoch, the next is simply longer.
    if (this.assembling === undefined) {
      const traits = await runInSlices(control.changedTraits());
      this.assembling = this.parts.pipeline
        .run('closeEpoch', { endMs: Date.now(), traits, closesAll: isLast })
        .then((outcome) => void this.outcomes.push(outcome), this.parts.onError)
        .finally(() => {
          this.assembling = undefined;
        });
      await (isLast ? this.assembling : Promise.race([this.assembling, sleep(ASSEMBLY_WAIT_MS)]));
    }
    for (const outcome of this.outcomes.splice(0)) await runInSlices(this.takeOutcome(outcome));
    await runInSlices(control.closeEpoch(Date.now()));
  }

  async applyOverrides(): Promise<void> {
    await this.loadOverrides();
    await runInSlices(this.parts.control.reallocate());
  }

  /** If the pipeline is too far behind, the report's spans are stored all the same, and not assembled. */
  private forward(report: Report, body: Uint8Array, nowMs: number): void {
    const { pipeline, limits, onError } = this.parts;
    if (this.forwarded.has(report) || this.forwardedBytes > limits.pendingBytes / 2) return;
    this.forwarded.add(report);
    const { length } = body;
    this.forwardedBytes += length;
    pipeline
      .run('addReport', body, nowMs)
      .catch(onError)
      .finally(() => {
        this.forwardedBytes -= length;
      });
  }
}
