import { SpanKind } from '@opentelemetry/api';
import type { OperationKey } from '@spanwise/sampler/internal';
import type { TraceDigests } from '../api/assembly.ts';
import { entryOf } from '../model/entry-of.ts';
import { OperationMap } from '../model/operation-map.ts';
import { allocate, type SavedPins } from './allocation.ts';
import { Endpoint } from './endpoint.ts';
import { OperationState } from './operation-state.ts';
import { Scoring } from './scoring.ts';
import type { LearnerSettings } from './settings.ts';

const SPANS_PER_UNIT_OF_WORK = 20;

function addSpan(endpoint: Endpoint, operation: OperationState, digests: TraceDigests, span: number): void {
  const selfUs = digests.selfUs[span] as number;
  const calleePlace = digests.callee[span] as number;
  if (calleePlace >= 0 && operation.key.kind === SpanKind.CLIENT) operation.callee = digests.services[calleePlace];
  operation.ownTime.addFromTrace(selfUs / 1000, calleePlace >= 0, digests.coversSibling[span] === 1);
  endpoint.addCall(operation, selfUs, operation.ownTime.isCoveringLeaf ? selfUs : (digests.criticalUs[span] as number));
}

/** Learns which operations explain latency. It does no I/O, and its only clock is the count of epochs. */
export class Learner {
  /** Epochs in which anything was seen. Idle ones teach nothing and age nothing. */
  epoch = 0;
  /** The operations as of the latest epoch, best first. */
  ranked: readonly OperationState[] = [];
  savedPins: SavedPins = new Map();
  /** Controllers that must agree give it the same seed for each epoch. */
  random: () => number;
  /** By root operation. */
  readonly endpoints: Map<OperationState, Endpoint> = new Map();
  readonly index: OperationMap<OperationState> = new OperationMap();
  private readonly maxOperations: number;
  operations: OperationState[] = [];
  private readonly settings: LearnerSettings;
  private readonly scoring: Scoring;
  private nextSerial = 0;

  constructor(settings: LearnerSettings, random: () => number, maxOperations: number = Infinity) {
    this.maxOperations = maxOperations;
    this.settings = settings;
    this.scoring = new Scoring(settings, () => this.random());
    this.random = random;
  }

  /** Undefined when the learner is full. */
  findOrAdd(service: string, key: OperationKey): OperationState | undefined {
    const known = this.index.get(service, key);
    if (known || this.operations.length >= this.maxOperations) return known;
    const operation = new OperationState(this.nextSerial++, service, key, this.epoch);
    this.enter(operation);
    return operation;
  }

  /** Whole traces show who serves which endpoint, and who is on its critical path. It yields the work done, so that the caller can pause. */
  *addTraces(digests: TraceDigests): Generator<number> {
    const operations = digests.operations.map(({ service, key }) => this.findOrAdd(service, key));
    const operationAt = (span: number): OperationState | undefined => operations[digests.operation[span] as number];
    let span = 0;
    for (const count of digests.spanCounts) {
      const root = operationAt(span);
      const endpoint = root && entryOf(this.endpoints, root, () => new Endpoint());
      endpoint?.addTrace();
      for (const end = span + count; span < end; span++) {
        const operation = operationAt(span);
        if (endpoint && operation) addSpan(endpoint, operation, digests, span);
        if (span % SPANS_PER_UNIT_OF_WORK === 0) yield 1;
      }
    }
  }

  /** Yields the number of operations handled since it last did, so that the caller can pause. */
  *closeEpoch(): Generator<number> {
    const { epochMs, acceptAfterMs, expireAfterMs } = this.settings;
    const epoch = this.epoch++;
    this.forget((operation) => (epoch - operation.lastSeenEpoch) * epochMs > expireAfterMs);
    const operations = [...this.operations];
    for (const operation of operations) {
      operation.ownTime.closeEpoch(epoch, acceptAfterMs / epochMs);
      yield 1;
    }
    if (operations.length > 0) yield* this.scoring.score(operations, this.endpoints);
    operations.sort((a, b) => b.utility - a.utility);
    this.ranked = operations;
    this.allocate();
    yield operations.length;
    for (const operation of operations) operation.ageTraffic();
    yield operations.length;
    for (const endpoint of this.endpoints.values()) endpoint.age();
  }

  /** Turns the latest verdicts and the pins into probabilities. */
  allocate(): void {
    allocate(this.ranked, this.settings, this.epoch, this.savedPins);
  }

  private enter(operation: OperationState): void {
    this.index.set(operation.service, operation.key, operation);
    this.operations.push(operation);
  }

  private forget(isGone: (operation: OperationState) => boolean): void {
    const { operations } = this;
    if (!operations.some(isGone)) return;
    this.index.clear();
    this.operations = [];
    for (const operation of operations) {
      if (isGone(operation)) this.endpoints.delete(operation);
      else this.enter(operation);
    }
    for (const { members } of this.endpoints.values()) {
      for (const operation of members.keys()) if (isGone(operation)) members.delete(operation);
    }
  }
}
