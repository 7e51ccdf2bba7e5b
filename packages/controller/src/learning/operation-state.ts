import { SpanKind } from '@opentelemetry/api';
import type { OperationSummary } from '@spanwise/agent/internal';
import { displayName, type OperationKey } from '@spanwise/sampler/internal';
import type { Reason } from '../api/ranking.ts';
import type { OperationName } from '../model/operation-name.ts';
import { OwnTime } from './own-time.ts';

/** What remains of recent traffic after an epoch. It gives rates a memory of about twelve epochs. */
export const TRAFFIC_DECAY: number = 1 - 1 / 12;

/** Enough for the prepared statements and databases that can share a verb and a table. */
const MAX_ALIASES = 16;

interface Draft {
  /** Its recent spans as the endpoints' whole traces would predict them. Zero while none has placed it. */
  expectedCalls: number;
  impact: number;
  confidence: number;
  mostImpact: number;
  endpoint: OperationState | undefined;
}

/** Everything that the learner knows of one operation. */
export class OperationState {
  /** Orders operations by when they were first seen. */
  readonly serial: number;
  readonly service: string;
  readonly key: OperationKey;
  readonly ownTime: OwnTime = new OwnTime();
  /** Discounted sums over recent epochs. */
  readonly traffic: {
    spans: number;
    traced: number;
    roots: number;
    entrySpans: number;
    errors: number;
    durationMs: number;
  } = {
    spans: 0,
    traced: 0,
    roots: 0,
    entrySpans: 0,
    errors: 0,
    durationMs: 0,
  };
  /** The names that its spans start under, as the ranking would show them. Pins on those apply to it too. */
  readonly aliases: string[] = [];
  spansEver = 0;
  lastSeenEpoch: number;
  /** The service that answers this operation's calls, once one has. */
  callee: string | undefined;

  /** The next verdict, while the endpoints are heard one by one. */
  readonly draft: Draft = { expectedCalls: 0, impact: 0, confidence: 0, mostImpact: 0, endpoint: undefined };

  /** The verdict of the latest epoch. */
  utility = 0;
  confidence = 0;
  probability = 1;
  reason: Reason = 'new';
  /** Whether the probability applies to its entry spans too, and so to their whole requests. */
  thinsRequests = false;
  /** The endpoint to which it matters most. */
  endpoint: OperationState | undefined;

  constructor(serial: number, service: string, key: OperationKey, epoch: number) {
    this.serial = serial;
    this.service = service;
    this.key = { scope: key.scope, kind: key.kind, name: key.name, target: key.target };
    this.lastSeenEpoch = epoch;
  }

  get name(): string {
    return displayName(this.key);
  }

  get fullName(): OperationName {
    return { service: this.service, operation: this.name, target: this.key.target, scope: this.key.scope };
  }

  /** Its full name, and then the same with each alias. */
  get fullNames(): OperationName[] {
    const { fullName } = this;
    return [fullName, ...this.aliases.map((operation) => ({ ...fullName, operation }))];
  }

  get peer(): string | undefined {
    return this.callee ?? (this.key.kind === SpanKind.CLIENT ? this.key.target || undefined : undefined);
  }

  get meanDurationMs(): number {
    return this.traffic.durationMs / (this.traffic.spans || 1);
  }

  addSummary(summary: OperationSummary, epoch: number): void {
    const { traffic } = this;
    traffic.spans += summary.count;
    traffic.traced += summary.count - summary.untraced;
    traffic.roots += summary.roots;
    traffic.entrySpans += summary.entrySpans ?? 0;
    traffic.errors += summary.errors;
    traffic.durationMs += summary.duration.sum / 1000;
    for (const name of summary.aliases ?? []) {
      const alias = displayName({ ...this.key, name });
      if (this.aliases.length < MAX_ALIASES && !this.aliases.includes(alias)) this.aliases.push(alias);
    }
    this.spansEver += summary.count;
    this.lastSeenEpoch = epoch;
    this.ownTime.gathering('local').addDistribution(summary.selfTime);
  }

  ageTraffic(): void {
    const { traffic } = this;
    traffic.spans *= TRAFFIC_DECAY;
    traffic.traced *= TRAFFIC_DECAY;
    traffic.roots *= TRAFFIC_DECAY;
    traffic.entrySpans *= TRAFFIC_DECAY;
    traffic.errors *= TRAFFIC_DECAY;
    traffic.durationMs *= TRAFFIC_DECAY;
  }
}
