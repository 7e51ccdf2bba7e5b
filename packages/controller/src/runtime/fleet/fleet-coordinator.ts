import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeReport, type Policy } from '@spanwise/agent/internal';
import type { Anomalies } from '../../analysis/anomalies/anomalies.ts';
import type { Learner } from '../../learning/learner.ts';
import { originOf } from '../../model/origin.ts';
import { MINUTE_MS } from '../../model/time-units.ts';
import { reasonOf } from '../../model/user-error.ts';
import { ControlLoop, tooManyServices } from '../../policy/control-loop.ts';
import type { EpochClock } from '../../policy/report-schedule.ts';
import type { FleetStore } from '../../storage/fleet-store.ts';
import { StoreError } from '../../storage/store.ts';
import type { Coordinator, CoordinatorParts } from '../coordinator.ts';
import { NO_COUNTS, type PipelineCounts } from '../pipeline-service.ts';
import { repeat } from '../repeat.ts';
import { Leader } from './leader.ts';
import { HEARTBEAT_MS, Membership } from './membership.ts';
import { PublishedView } from './published-view.ts';
import { ReportForwarder } from './report-forwarder.ts';
import type { TakenReport } from './report-intake.ts';

const FOLLOW_EVERY_MS = 400;
/** By then the reports that came as the epoch ended are stored. One that is not counts in the next. */
const LONGEST_DELAY_MS = 800;
/** A controller that starts looks this often whether it is to lead, so that a lone one answers at once. */
const FIRST_BEATS = { count: 4, everyMs: 100 };
/** A leader that has needed this much of an epoch's length learns from several at once, which costs far less than each alone. */
const OVERLOAD = { share: 0.7, leastMs: 2000, mostEpochs: 3 };
const TAKES_SPANS_FOR_MS = MINUTE_MS;
/** Well before what it stores could be passed over. */
const CLOCK_WARNING_SECONDS = 30;

/**
 * For controllers that share a store. Each stores what it is sent, assembles the pieces that it is given, and answers
 * from what the leader has published. Any can go at any moment.
 */
export class FleetCoordinator implements Coordinator {
  readonly view: PublishedView;
  /** The next leader learns from the stored epochs again. */
  readonly unsavedEpochs = 0;
  pipelineCounts: PipelineCounts = NO_COUNTS;
  private readonly parts: CoordinatorParts;
  private readonly fleet: FleetStore;
  private readonly reports: ReportForwarder;
  private readonly membership: Membership;
  private leader: Leader | undefined;
  private takingOver: Promise<void> | undefined;
  private restsUntil = -Infinity;
  private spansTakenAt = -Infinity;
  private assembling: Promise<void> | undefined;
  /** The epoch whose pieces it has last started on. */
  private assembledEpoch = 0;
  private hasWarnedOfClock = false;
  /** From when it runs. */
  private onNewPolicies: (() => void) | undefined;

  constructor(parts: CoordinatorParts, fleet: FleetStore) {
    const { settings, limits } = parts;
    this.parts = parts;
    this.fleet = fleet;
    this.reports = new ReportForwarder(parts);
    // The one that started first stands for election first.
    const id = `${String(Date.now()).padStart(15, '0')}-${randomUUID().slice(0, 8)}`;
    this.membership = new Membership(id, fleet.coordination, () => performance.now());
    const headline = new ControlLoop(settings, Math.random, limits).overview();
    this.view = new PublishedView(fleet.coordination, { epochMs: settings.epochMs, headline });
  }

  get policies(): ReadonlyMap<string, Policy> {
    return this.view.policies;
  }

  get policyEpoch(): number {
    return this.view.status.epoch;
  }

  get delayMs(): number {
    return Math.min(LONGEST_DELAY_MS, this.parts.settings.epochMs * 0.7);
  }

  /** One that is alone goes on alerting while the store is away. Among several, another may have taken its place. */
  get isLeader(): boolean {
    const { holdsLease, isCutOff, alive } = this.membership;
    return this.leader !== undefined && (holdsLease || (isCutOff && alive.length === 1));
  }

  get learner(): Learner | undefined {
    return this.leader?.learner;
  }

  /** The leader's, so that an agent gets one schedule whichever controller it reaches. */
  clock(): EpochClock {
    const { status, clockOffsetMs } = this.view;
    const nowMs = Date.now() + (this.leader ? 0 : clockOffsetMs);
    return { epochMs: status.epochMs, nowMs, agents: status.headline.agents };
  }

  async recover(): Promise<void> {
    const { pipeline, reportWriter } = this.parts;
    await Promise.all([pipeline.run('start'), reportWriter.run('start'), this.view.follow()]);
    for (let beat = 0; beat < FIRST_BEATS.count && !this.membership.hasLeader; beat++) {
      if (beat > 0) await sleep(FIRST_BEATS.everyMs);
      await this.beat();
    }
    // With nothing published, as after an upgrade, it would answer with an empty ranking until then.
    if (this.policyEpoch === 0) await this.whileBeating(() => this.learn(false));
  }

  async run(signal: AbortSignal, onNewPolicies: () => void): Promise<void> {
    this.onNewPolicies = onNewPolicies;
    await Promise.all([
      repeat(HEARTBEAT_MS, signal, () => this.beat()),
      repeat(FOLLOW_EVERY_MS, signal, () => this.follow()),
      repeat(this.delayMs + FOLLOW_EVERY_MS, signal, () => this.countShardsDown()),
    ]);
  }

  takeReport(body: Uint8Array): Promise<TakenReport> {
    if (this.view.status.isFullOfServices && !this.policies.has(originOf(decodeReport(body)).serviceId))
      throw tooManyServices(this.parts.limits);
    return this.reports.take(body).then((taken) => {
      if (taken.spans > 0) this.noteSpans();
      return taken;
    });
  }

  previewReport(): void {
    throw new StoreError('reports are learned from through the store');
  }

  /** The delay has allowed for those, since other controllers take reports too. */
  async untilReported(): Promise<void> {}

  noteSpans(): void {
    this.spansTakenAt = performance.now();
  }

  /** A leader that stops leaves its last epoch to the next. */
  async learn(isLast: boolean): Promise<void> {
    this.parts.pipeline.run('ageNames').catch(() => {});
    if (isLast || !this.membership.holdsLease || performance.now() < this.restsUntil) return;
    try {
      await this.takeOver();
      const startedAt = performance.now();
      await this.leader?.closeEpoch();
      this.restIfOverloaded(startedAt);
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      this.parts.health.noteFailure(error);
    }
    await this.follow();
  }

  async save(isLast: boolean): Promise<void> {
    if (!isLast) return this.leader?.save(false);
    await this.whileBeating(async () => this.leader?.save(true));
    await this.membership.leave().catch(() => {});
  }

  /** It fails without the lease, so that nothing stale replaces what a successor has stored. */
  async saveIncidents(): Promise<void> {
    if (!this.membership.holdsLease) throw new StoreError('this controller may no longer be the leader');
    await this.leader?.incidentSaver.save();
  }

  /** They take effect with the leader's next epoch. */
  async applyOverrides(): Promise<void> {}

  /** Until any trace has been judged, its own detector gives the empty answer. */
  async liveAnomalies(): Promise<Anomalies | undefined> {
    return (await this.view.anomalies()) ?? this.parts.pipeline.run('liveAnomalies');
  }

  maintain(): Promise<number> {
    return this.isLeader ? this.parts.pipeline.run('maintain') : this.fleet.bytesInUse();
  }

  /** Reports come first. On a machine that is full, learning would otherwise take the time that they need. */
  private restIfOverloaded(startedAt: number): void {
    const { epochMs } = this.parts.settings;
    const tookMs = performance.now() - startedAt;
    if (tookMs > Math.max(OVERLOAD.leastMs, epochMs * OVERLOAD.share))
      this.restsUntil = startedAt + Math.min(2 * tookMs, (OVERLOAD.mostEpochs - 0.5) * epochMs);
  }

  /** Does nothing if it leads already, or may not. */
  private async takeOver(): Promise<void> {
    if (this.leader !== undefined || !this.membership.holdsLease) return;
    this.takingOver ??= this.becomeLeader().finally(() => {
      this.takingOver = undefined;
    });
    await this.takingOver;
  }

  private async becomeLeader(): Promise<void> {
    const { parts, membership } = this;
    const leader = await Leader.takeOver(parts, this.fleet, membership);
    if (membership.role !== 'leader' || membership.term !== leader.term) return;
    this.leader = leader;
    // The log's first line is the one that says where it listens.
    if (this.onNewPolicies) parts.log.info({ term: leader.term }, 'this controller now leads');
    parts.pipeline.run('closeTracesLeftOpen').catch(this.notAssembled);
  }

  private async beat(): Promise<void> {
    const { membership } = this;
    const { health, log } = this.parts;
    const takesSpans = performance.now() - this.spansTakenAt < TAKES_SPANS_FOR_MS;
    await health.watch(membership.beat(takesSpans)).catch(() => {});
    if (this.leader && membership.role !== 'leader') {
      this.leader = undefined;
      log.warn('another controller has taken the lead');
    }
    // Alerts must not wait for the end of a long epoch. If this fails, the epoch tries again and says why.
    this.takeOver().catch(() => {});
    const aheadSeconds = membership.alive.find(({ id }) => id === membership.id)?.aheadSeconds ?? 0;
    if (this.hasWarnedOfClock || Math.abs(aheadSeconds) < CLOCK_WARNING_SECONDS) return;
    this.hasWarnedOfClock = true;
    log.warn(
      { aheadSeconds },
      "this clock differs from ClickHouse's; controllers' clocks must be within a minute of each other",
    );
  }

  /** For work before `run` has begun or after it has ended, which can outlast a lease. */
  private async whileBeating(work: () => Promise<void>): Promise<void> {
    const done = new AbortController();
    const beating = repeat(HEARTBEAT_MS, done.signal, () => this.beat());
    await work().finally(() => done.abort());
    await beating;
  }

  private async follow(): Promise<void> {
    try {
      if (await this.view.follow()) this.onNewPolicies?.();
    } catch (error) {
      this.parts.log.debug({ reason: reasonOf(error) }, 'policies could not be read');
    }
    const { epoch, workers, versions } = this.view.status;
    const { id } = this.membership;
    if (this.assembling !== undefined || epoch === this.assembledEpoch || !workers.includes(id)) return;
    this.assembledEpoch = epoch;
    this.assembling = this.parts.pipeline
      .run('assemblePieces', { controller: id, epoch, versions })
      .then((counts) => {
        this.pipelineCounts = counts;
      }, this.notAssembled)
      .finally(() => {
        this.assembling = undefined;
      });
  }

  private async countShardsDown(): Promise<void> {
    const { health } = this.parts;
    health.shardsDown = await this.fleet.shardsDown().catch(() => health.shardsDown);
  }

  private readonly notAssembled = (err: unknown): void => {
    const level = err instanceof StoreError ? 'debug' : 'error';
    this.parts.log[level]({ err }, 'traces could not be assembled, and will be tried again');
  };
}
