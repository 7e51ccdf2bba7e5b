import { decodeReport } from '@spanwise/agent/internal';
import type { Anomalies } from '../analysis/anomalies/anomalies.ts';
import { AnomalyWatch } from '../analysis/anomalies/watch.ts';
import { runToEnd } from '../analysis/selection/source.ts';
import type { Assembled, TraitsChange } from '../api/assembly.ts';
import type { SpansTaken } from '../api/upload.ts';
import type { Limits } from '../config/limits.ts';
import { type Config, learningSettingsOf } from '../config/schema.ts';
import type { ExplodingName } from '../pipeline/exploding-names.ts';
import { SpanPipeline } from '../pipeline/span-pipeline.ts';
import { runInSlices } from '../pipeline/time-slices.ts';
import { type OtlpEncoding, spansInRequest } from '../receivers/otlp-request.ts';
import { unzstd } from '../receivers/zstd.ts';
import { toTraceRecord } from '../storage/records.ts';
import type { ProfiledTrace, Store } from '../storage/store.ts';
import { AssemblySaver } from './assembly-saver.ts';
import { type AssemblyOrder, PieceAssembler } from './fleet/piece-assembler.ts';
import { JaegerPoll, type PollOutcome } from './jaeger-poll.ts';
import { type Keep, SpanIntake } from './span-intake.ts';
import { type BodyBatch, bodiesIn } from './workers/body-batches.ts';
import type { WorkerSetUp } from './workers/task-messages.ts';

export interface EpochOrder {
  readonly endMs: number;
  readonly traits: readonly TraitsChange[];
  /** For a controller that is stopping. */
  readonly closesAll?: boolean;
}

export interface PipelineCounts {
  readonly openTraces: number;
  /** These three count from the thread's start. */
  readonly assembledSpans: number;
  readonly judged: number;
  readonly anomalous: number;
}

export const NO_COUNTS: PipelineCounts = { openTraces: 0, assembledSpans: 0, judged: 0, anomalous: 0 };

export interface EpochOutcome extends PipelineCounts {
  /** More than one after a restart that had no room for all the open traces. */
  readonly assembled: readonly Assembled[];
}

/** The pipeline with its store and its sources. It has a thread of its own, and the main thread calls its methods. */
export class PipelineService {
  private readonly store: Store;
  private readonly config: Config;
  private readonly limits: Limits;
  private readonly pipeline: SpanPipeline;
  private readonly saver: AssemblySaver;
  /** On a shared store, where no trace waits in memory. */
  private readonly pieces: PieceAssembler | undefined;
  private readonly watch: AnomalyWatch | undefined;
  private readonly stopping = new AbortController();
  private jaeger: JaegerPoll | undefined;
  private readonly undelivered: Assembled[] = [];
  private assembledSpans = 0;

  private constructor(store: Store, { config, budget: { limits } }: WorkerSetUp) {
    this.store = store;
    this.config = config;
    this.limits = limits;
    this.pipeline = new SpanPipeline(learningSettingsOf(config), limits);
    this.saver = new AssemblySaver(this.pipeline, store, limits.openTraces);
    if (config.anomalyDetector !== 'off') this.watch = new AnomalyWatch(config.anomalyDetector);
    const { fleet } = store;
    this.pieces = fleet && new PieceAssembler({ store, fleet, limits, epsilon: config.epsilon, watch: this.watch });
  }

  static async start(store: Store, setUp: WorkerSetUp): Promise<PipelineService> {
    const service = new PipelineService(store, setUp);
    if (store.fleet) return service;
    await service.recoverOpenTraces();
    // A store that can only be read still lets the policies flow.
    await service.save(false).catch(() => {});
    return service;
  }

  /** Resolves once the thread has recovered its open traces. */
  start(): void {}

  addReports(batch: BodyBatch): void {
    this.saver.noteArrival(batch.firstMs);
    for (const body of bodiesIn(batch)) this.pipeline.addReport(decodeReport(body), batch.firstMs);
  }

  unzstd(bytes: Uint8Array, maxBytes: number): Uint8Array {
    return unzstd(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), maxBytes);
  }

  takeOtlp(body: Uint8Array, encoding: OtlpEncoding): Promise<SpansTaken> {
    const { pipeline, limits } = this;
    pipeline.requireRoom();
    const intake = new SpanIntake();
    const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
    const spans = spansInRequest(bytes, encoding, limits.spansPerRequest, intake.reject);
    return intake.take(spans, body.length, pipeline, limits, this.keep).then(() => intake.outcome());
  }

  async pollJaeger(): Promise<PollOutcome> {
    const { pipeline, limits, config } = this;
    const intake = new SpanIntake();
    this.jaeger ??= new JaegerPoll(config.jaegerUrl as string, config.jaegerEvery, this.store, this.stopping.signal);
    const outcome = await this.jaeger.catchUp(intake.reject, (spans) => {
      pipeline.requireRoom();
      return intake.take(spans, 0, pipeline, limits, this.keep);
    });
    return { ...outcome, taken: intake.outcome() };
  }

  closeEpoch({ endMs, traits, closesAll = false }: EpochOrder): EpochOutcome {
    this.pipeline.learnTraits(traits);
    this.assemble(endMs, closesAll);
    this.watch?.endEpoch();
    return { assembled: this.undelivered.splice(0), ...this.counts() };
  }

  async assemblePieces(order: AssemblyOrder): Promise<PipelineCounts> {
    await this.pieces?.assemble(order);
    return this.counts();
  }

  /** On a shared store, the first release can have stopped with some. */
  async closeTracesLeftOpen(): Promise<void> {
    if (!(await this.saver.hasOpenTraces())) return;
    await this.recoverOpenTraces();
    this.assemble(0, true);
    this.undelivered.length = 0;
    await this.saver.saveAsClosed();
  }

  /** Whether there was anything to write. */
  save(isForced: boolean): Promise<boolean> {
    return this.saver.save(isForced);
  }

  /** Returns the bytes that the store has in use. */
  maintain(): Promise<number> {
    const { retainSpans: spansMs, retainHistory: historyMs, maxStoreSize: bytes } = this.config;
    return this.store.maintain(Date.now(), { spansMs, historyMs, bytes });
  }

  /** Lets names that are no longer used go, on a shared store, where this thread closes no epochs. */
  ageNames(): void {
    this.pipeline.namer.sweep();
  }

  async retrain(): Promise<void> {
    if (this.watch) await runInSlices(this.watch.retrain(this.stopping.signal));
  }

  liveAnomalies(): Anomalies | undefined {
    return this.watch?.report();
  }

  explodingNames(): ExplodingName[] {
    return this.pipeline.namer.exploding.found();
  }

  unmatchedRules(): string[] {
    return this.pipeline.namer.unmatchedRules();
  }

  /** Cuts a poll of Jaeger and a training short. */
  stopLongWork(): void {
    this.stopping.abort();
  }

  private readonly keep: Keep = (spans, bytesEach, nowMs) => {
    const { store } = this;
    if (store.fleet) {
      const stored = spans.length > 0 ? store.fleet.writer.writeSpans(spans, nowMs) : Promise.resolve();
      return { refused: { spansPerTrace: 0, bytesPerTrace: 0 }, stored };
    }
    this.saver.noteArrival(nowMs);
    const { refused, spans: admitted } = this.pipeline.admit(spans, bytesEach);
    return { refused, stored: admitted.length > 0 ? store.write({ nowMs, spans: admitted }) : Promise.resolve() };
  };

  private counts(): PipelineCounts {
    const { judged = 0, anomalous = 0 } = this.watch?.counts ?? {};
    const assembledSpans = this.assembledSpans + (this.pieces?.assembledSpans ?? 0);
    return { openTraces: this.pipeline.assembler.open.traces.size, assembledSpans, judged, anomalous };
  }

  private recoverOpenTraces(): Promise<void> {
    return this.saver.recover(async () => {
      // The spans still to be recovered are as old as these, so the point to recover from must not move.
      this.assemble(0, true);
      await this.saver.unsaved.save((results) => this.store.write({ nowMs: Date.now(), ...results }));
    });
  }

  private assemble(endMs: number, closesAll: boolean): void {
    const { pipeline, watch } = this;
    const traces: ProfiledTrace[] = [];
    pipeline.onTraceClosed = (closed) => {
      traces.push(toTraceRecord(closed.trace, closed));
      this.assembledSpans += closed.trace.nodes.length;
      if (!closed.partial) watch?.add(closed.trace);
    };
    const assembled = runToEnd(pipeline.closeEpoch(endMs || Date.now(), closesAll));
    this.saver.noteEpoch(endMs, traces, assembled);
    this.undelivered.push(assembled);
  }
}
