import type { Policy, Report } from '@spanwise/agent/internal';
import type { FastifyBaseLogger } from 'fastify';
import type { Anomalies } from '../analysis/anomalies/anomalies.ts';
import type { Limits } from '../config/limits.ts';
import type { Learner } from '../learning/learner.ts';
import type { LearnerSettings } from '../learning/settings.ts';
import type { ControlListener } from '../policy/control-loop.ts';
import type { ControlView } from '../policy/control-view.ts';
import type { EpochClock } from '../policy/report-schedule.ts';
import type { RecoveryReader, StateReader, StoreWriter } from '../storage/store.ts';
import type { PipelineCounts, PipelineService } from './pipeline-service.ts';
import type { StoreHealth } from './store-health.ts';
import type { ReportWriter } from './workers/report-worker.ts';
import type { WorkerPool } from './workers/worker-pool.ts';

export interface CoordinatorParts {
  readonly settings: LearnerSettings;
  readonly store: StateReader & StoreWriter & RecoveryReader;
  readonly pipeline: WorkerPool<PipelineService>;
  readonly reportWriter: WorkerPool<ReportWriter>;
  readonly health: StoreHealth;
  readonly limits: Limits;
  readonly log: FastifyBaseLogger;
  readonly spansRefused: NonNullable<ControlListener['spansRefused']>;
}

/** Joins the control loop, the pipeline's thread and the store. A sender is answered only once its data is stored. */
export interface Coordinator {
  readonly view: ControlView;
  /** Those that agents get, and the epoch that they come from. */
  readonly policies: ReadonlyMap<string, Policy>;
  readonly policyEpoch: number;
  /** How long after the end of an epoch `learn` is due. */
  readonly delayMs: number;
  /** Whether work that one controller does for all is this one's. */
  readonly isLeader: boolean;
  /** Only the leader has one. */
  readonly learner: Learner | undefined;
  /** The epochs of learning that a crash would lose. */
  readonly unsavedEpochs: number;
  readonly pipelineCounts: PipelineCounts;

  clock(): EpochClock;
  /** Call once, before it is sent anything. */
  recover(): Promise<void>;
  /** Does its regular work between epochs, until the signal. */
  run(signal: AbortSignal, onNewPolicies: () => void): Promise<void>;
  /** Throws a `WireError` for one that is damaged. */
  takeReport(body: Uint8Array): Promise<{ agentId: string; spans: number }>;
  /** Learns from a report that cannot be stored yet, since an earlier one has not been. */
  previewReport(report: Report): void;
  /** Some have come by OTLP. */
  noteSpans(): void;
  /** Call once `delayMs` have passed. It waits a little for the agents whose reports are still missing. */
  untilReported(): Promise<void>;
  /** `isLast` is for a controller that is stopping. */
  learn(isLast: boolean): Promise<void>;
  /** Call between epochs. It resolves before the store has answered, except for the last epoch. */
  save(isLast: boolean): Promise<void>;
  saveIncidents(): Promise<unknown>;
  /** After an operator has changed a pin or accepted an incident. */
  applyOverrides(): Promise<void>;
  /** Undefined if the detector is off. */
  liveAnomalies(): Promise<Anomalies | undefined>;
  /** Rolls up and applies the retention, if that is this controller's job. Returns the bytes that the store has in use. */
  maintain(): Promise<number>;
}
