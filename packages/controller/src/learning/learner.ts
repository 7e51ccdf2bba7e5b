import { SpanKind } from '@opentelemetry/api';
import type { OperationKey } from '@spanwise/sampler/internal';
import { appendTo } from '../model/append-to.ts';
import { siblingsCoveredBy } from '../model/covering-leaf.ts';
import { criticalPath } from '../model/critical-path.ts';
import { selfTime, timeOutside } from '../model/self-time.ts';
import type { Span } from '../model/span.ts';
import { isAwaited, isRemote, type SpanNode, type TraceTree } from '../model/tree.ts';
import { allocate, type SavedPins } from './allocation.ts';
import { Endpoint } from './endpoint.ts';
import { OperationState } from './operation-state.ts';
import { Scoring } from './scoring.ts';
import type { LearnerSettings } from './settings.ts';

/** Five times a fleet of 4,000 services. */
const MAX_OPERATIONS = 200_000;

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
  /** By service, then by target or else name, so that a look-up builds no string. */
  private readonly index = new Map<string, Map<string, OperationState[]>>();
  private operations: OperationState[] = [];
  private readonly settings: LearnerSettings;
  private readonly scoring: Scoring;
  private nextSerial = 0;

  constructor(settings: LearnerSettings, random: () => number) {
    this.settings = settings;
    this.scoring = new Scoring(settings, () => this.random());
    this.random = random;
  }

  find(service: string, { scope, kind, name, target }: OperationKey): OperationState | undefined {
    const candidates = this.index.get(service)?.get(target || name);
    return candidates?.find(
      ({ key }) => key.kind === kind && key.name === name && key.target === target && key.scope === scope,
    );
  }

  operationOf({ service, key }: Span): OperationState | undefined {
    return key && this.find(service, key);
  }

  /** Undefined when the learner is full. */
  findOrAdd(service: string, key: OperationKey): OperationState | undefined {
    const known = this.find(service, key);
    if (known || this.operations.length >= MAX_OPERATIONS) return known;
    const operation = new OperationState(this.nextSerial++, service, key, this.epoch);
    this.enter(operation);
    return operation;
  }

  /** Takes a whole trace with one top. It shows who serves which endpoint, and who is on its critical path. */
  addTrace({ tops, nodes }: TraceTree): void {
    const top = tops[0] as SpanNode;
    const operations = new Map<SpanNode, OperationState | undefined>();
    for (const node of nodes) operations.set(node, node.span.key && this.findOrAdd(node.span.service, node.span.key));
    const root = operations.get(top);
    if (root === undefined) return;
    const endpoint = this.endpoints.get(root) ?? new Endpoint();
    this.endpoints.set(root, endpoint);
    endpoint.addTrace();
    const path = criticalPath(top, (node) => operations.get(node)?.ownTime.isCoveringLeaf ?? false);
    const critical = new Map(path.map((step) => [step.node, step.exclusiveUs]));
    for (const [node, operation] of operations) {
      if (operation === undefined) continue;
      const covered = siblingsCoveredBy(node);
      const ownUs = covered.length > 0 ? timeOutside(node, covered) : selfTime(node);
      const callee = node.children.find((child) => isRemote(child) && isAwaited(child));
      if (callee && node.span.kind === SpanKind.CLIENT) operation.callee = callee.span.service;
      operation.ownTime.addFromTrace(ownUs / 1000, callee !== undefined, covered.length > 0);
      endpoint.addCall(operation, ownUs, operation.ownTime.isCoveringLeaf ? ownUs : (critical.get(node) ?? 0));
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
    const { service, key } = operation;
    const byText = this.index.get(service) ?? new Map<string, OperationState[]>();
    this.index.set(service, byText);
    appendTo(byText, key.target || key.name, operation);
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
