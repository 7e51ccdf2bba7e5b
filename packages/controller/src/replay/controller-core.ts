import type { OperationSummary, Policy, Report } from '@spanwise/agent/internal';
import type { Overview, SpanCount } from '../api/ranking.ts';
import { Learner } from '../learning/learner.ts';
import type { OperationState } from '../learning/operation-state.ts';
import { toRankingRow } from '../learning/ranking.ts';
import type { LearnerSettings } from '../learning/settings.ts';
import { passedGate } from '../model/gate-marks.ts';
import type { Span } from '../model/span.ts';
import { OperationNamer } from '../pipeline/operation-namer.ts';
import { ReportLedger } from '../pipeline/report-deduplication.ts';
import { SpanSummaries, type TimedSummary } from '../pipeline/span-summaries.ts';
import { type CallKnowledge, type ClosedTrace, TraceAssembler } from '../pipeline/trace-assembler.ts';
import { CallJoiner } from '../policy/call-joiner.ts';
import { groupByService, policyFor } from '../policy/policies.ts';

/** After this many spans with nothing under them, a client is known to call something that is not traced. */
const FAMILIAR_SPANS = 20;
/** A service whose agents have been silent for this many epochs counts as having none. */
const AGENT_SILENCE_EPOCHS = 12;

/** Agents report as an epoch ends. The controller waits this long for them, and then learns. */
export const graceMsOf = (epochMs: number): number => Math.min(300, epochMs / 4);

/** What a server needs to hear of, to store it or to count it. */
export interface CoreListener {
  reportAccepted?(report: Report): void;
  /** After an epoch that had spans, with the counts of that epoch alone. */
  learned?(counts: SpanCount, nowMs: number): void;
  traceClosed?(closed: ClosedTrace): void;
  /** Of spans that came with no agent's summary. */
  spansSummarised?(summary: TimedSummary): void;
  summaryCounted?(operation: OperationState, summary: OperationSummary): void;
  policyChanged?(service: string, policy: Policy): void;
}

/** The controller without its server, its store and its clock: spans and reports in, policies out. */
export class ControllerCore {
  readonly learner: Learner;
  readonly policies: Map<string, Policy> = new Map();
  readonly settings: LearnerSettings;
  readonly ledger: ReportLedger = new ReportLedger();
  readonly assembler: TraceAssembler;
  readonly namer: OperationNamer;
  readonly listeners: CoreListener[] = [];
  /** Counts every epoch, where the learner counts only those with spans. */
  tick = 0;
  /** When the latest epoch with any spans closed. */
  learnedMs: number | undefined;
  /** Spans of operations that found the learner full. */
  unlearnedSpans = 0;
  private readonly joiner = new CallJoiner();
  private readonly summaries = new SpanSummaries();
  private readonly lastReportOf = new Map<string, number>();
  readonly total: SpanCount = { spans: 0, kept: 0, rescued: 0, untraced: 0, withoutAgent: 0 };
  private totalAtLastEpoch: SpanCount = { ...this.total };
  private wholeTraces = 0;
  private saved = 0;

  constructor(settings: LearnerSettings, random: () => number) {
    this.settings = settings;
    this.learner = new Learner(settings, random);
    this.assembler = new TraceAssembler(Math.ceil(settings.traceWindowMs / settings.epochMs), settings.epsilon);
    this.namer = new OperationNamer(settings.rewrite);
  }

  /** A report that was taken before changes nothing. */
  accept(report: Report): void {
    const { tick, total } = this;
    if (!this.ledger.isNew(report, tick)) return;
    this.lastReportOf.set(report.service, tick);
    for (const listener of this.listeners) listener.reportAccepted?.(report);
    for (const summary of report.operations) {
      total.spans += summary.count - summary.untraced;
      total.kept += summary.kept;
      total.rescued += summary.rescued;
      total.untraced += summary.untraced;
      const operation = this.count(report.service, summary);
      if (operation && summary.calls) this.joiner.addCalls(operation, summary.calls, tick);
    }
    this.joiner.addAnswers(report.service, report.answers, tick);
    this.assembler.addReport(report, tick);
  }

  /** Takes spans from an exporter, and gives each its operation. Returns those whose trace had room for them. */
  acceptSpans(spans: readonly Span[]): Span[] {
    return spans.filter((span) => {
      if (!span.viaAgent) span.key = this.namer.keyOf(span);
      return this.assembler.add(span, this.tick);
    });
  }

  /**
   * Learns from the epoch and renews the policies. It yields the work done since it last did, in about
   * operations, so that a server can answer requests in between. `isLast` closes the traces still open.
   */
  *closeEpoch(nowMs: number, isLast = false): Generator<number> {
    const { total, totalAtLastEpoch: before } = this;
    const tick = this.tick++;
    yield* this.joiner.join(tick);
    yield* this.closeTraces(tick, nowMs, isLast);
    this.namer.sweep();
    for (const [service, last] of this.lastReportOf)
      if (tick - last > AGENT_SILENCE_EPOCHS) this.lastReportOf.delete(service);

    const counts = { ...total };
    for (const field of Object.keys(counts) as (keyof SpanCount)[]) counts[field] -= before[field];
    const sawSpans = counts.spans + counts.untraced + counts.withoutAgent > 0;
    if (counts.spans > 0) this.saved = 1 - counts.kept / counts.spans;
    this.totalAtLastEpoch = { ...total };
    if (!sawSpans) return;
    yield* this.learner.closeEpoch();
    yield* this.renewPolicies();
    this.learnedMs = nowMs;
    for (const listener of this.listeners) listener.learned?.(counts, nowMs);
  }

  /** Brings the policies in line with the pins, without learning anything. */
  *reallocate(): Generator<number> {
    this.learner.allocate();
    yield* this.renewPolicies();
  }

  private *renewPolicies(): Generator<number> {
    const services = groupByService(this.learner.ranked);
    for (const service of this.policies.keys()) if (!services.has(service)) this.policies.delete(service);
    for (const [service, operations] of services) {
      const previous = this.policies.get(service);
      const policy = policyFor(operations, this.settings.epsilon, previous);
      this.policies.set(service, policy);
      if (policy !== previous) for (const listener of this.listeners) listener.policyChanged?.(service, policy);
      yield operations.length;
    }
  }

  overview(limit: number = Number.POSITIVE_INFINITY, service?: string): Overview {
    const { epoch, ranked } = this.learner;
    return {
      epoch,
      ...this.ledger.agentsSince(this.tick - 3),
      ...this.total,
      saved: this.saved,
      wholeTraces: this.wholeTraces,
      operations: ranked.length,
      ranking: (service === undefined ? ranked : ranked.filter((each) => each.service === service))
        .slice(0, limit)
        .map(toRankingRow),
    };
  }

  private count(service: string, summary: OperationSummary): OperationState | undefined {
    const operation = this.learner.findOrAdd(service, summary);
    if (operation === undefined) this.unlearnedSpans += summary.count;
    operation?.addSummary(summary, this.learner.epoch);
    if (operation) for (const listener of this.listeners) listener.summaryCounted?.(operation, summary);
    return operation;
  }

  private *closeTraces(tick: number, nowMs: number, isLast: boolean): Generator<number> {
    const { learner } = this;
    const calls: CallKnowledge = {
      calleeOf: (span) => learner.operationOf(span)?.callee,
      isUnfamiliar: (span) => (learner.operationOf(span)?.spansEver ?? 0) < FAMILIAR_SPANS,
    };
    for (const closed of this.assembler.close(tick, calls, isLast)) {
      const { trace, whole } = closed;
      for (const node of trace.nodes) {
        // An agent has counted its service's spans, whichever way they reach the controller.
        if (!passedGate(node.span) && !this.lastReportOf.has(node.span.service)) this.summaries.add(node, nowMs);
      }
      if (whole) learner.addTrace(trace);
      this.wholeTraces += Number(whole);
      for (const listener of this.listeners) listener.traceClosed?.(closed);
      yield trace.nodes.length;
    }
    for (const timed of this.summaries.drain()) {
      this.total.withoutAgent += timed.summary.count;
      this.count(timed.service, timed.summary);
      for (const listener of this.listeners) listener.spansSummarised?.(timed);
      yield 1;
    }
  }
}
