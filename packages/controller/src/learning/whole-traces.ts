import { SpanKind } from '@opentelemetry/api';
import type { TraceDigests } from '../api/assembly.ts';
import { entryOf } from '../model/entry-of.ts';
import type { Origin } from '../model/origin.ts';
import { Endpoint } from './endpoint.ts';
import type { Learner } from './learner.ts';
import type { OperationState } from './operation-state.ts';
import type { Replica } from './replica.ts';
import type { ServiceState } from './service-state.ts';

const SPANS_PER_UNIT_OF_WORK = 20;

/** The spans of one request in one process. */
interface Visit {
  readonly entry: OperationState;
  readonly replica: Replica;
  readonly calls: Map<OperationState, number>;
}

/** Reads from whole traces who runs under whom, who serves which endpoint, and who is on its critical path. */
export class WholeTraces {
  private readonly learner: Learner;
  private readonly digests: TraceDigests;
  private readonly operations: readonly (OperationState | undefined)[];
  private readonly processes: readonly { service: ServiceState; replica: Replica }[];

  constructor(learner: Learner, digests: TraceDigests) {
    this.learner = learner;
    this.digests = digests;
    this.operations = digests.operations.map(({ origin, key }) => learner.findOrAdd(learner.serviceOf(origin), key));
    this.processes = digests.origins.map((origin: Origin) => {
      const service = learner.serviceOf(origin);
      return { service, replica: service.replicaOf(origin, learner.nowMs) };
    });
  }

  /** Yields the work done, so that the caller can pause. */
  *read(): Generator<number> {
    let span = 0;
    for (const count of this.digests.spanCounts) {
      const root = this.operationAt(span);
      const endpoint = root && entryOf(this.learner.endpoints, root, () => new Endpoint());
      endpoint?.addTrace();
      const visits = new Map<number, Visit>();
      for (const end = span + count; span < end; span++) {
        const operation = this.operationAt(span);
        if (endpoint && operation) this.addSpan(endpoint, operation, span);
        if (operation?.home.countsSteps === false) this.addToVisit(visits, operation, span);
        if (span % SPANS_PER_UNIT_OF_WORK === 0) yield 1;
      }
      for (const { entry, replica, calls } of new Set(visits.values())) {
        const steps = new Map([...calls].map(([step, times]) => [step, new Map([[times, 1]])]));
        this.learner.addRequests(entry, 1, steps, replica);
      }
    }
  }

  private operationAt(span: number): OperationState | undefined {
    return this.operations[this.digests.operation[span] as number];
  }

  private replicaAt(span: number): Replica {
    return (this.processes[this.digests.origin[span] as number] as { replica: Replica }).replica;
  }

  private addSpan(endpoint: Endpoint, operation: OperationState, span: number): void {
    const { digests } = this;
    const selfUs = digests.selfUs[span] as number;
    const callee = this.processes[digests.callee[span] as number]?.service;
    const isClient = operation.key.kind === SpanKind.CLIENT;
    const lacksAnswer = isClient && callee === undefined && operation.callee !== undefined;
    if (callee && isClient) operation.callee = callee.name;
    const { selfTime } = operation;
    const coversSibling = digests.coversSibling[span] === 1;
    selfTime.addFromTrace(
      lacksAnswer ? undefined : selfUs / 1000,
      callee !== undefined,
      coversSibling,
      this.replicaAt(span),
    );
    endpoint.addCall(operation, selfUs, selfTime.isCoveringLeaf ? selfUs : (digests.criticalUs[span] as number));
    const parent = this.operationAt(digests.parent[span] as number);
    if (parent === undefined) return;
    operation.addParent(parent);
    if (parent.home !== operation.home) parent.leadsTo(operation.home);
  }

  /** For services whose agents do not count their steps. As there, a request that failed is left out. */
  private addToVisit(visits: Map<number, Visit>, operation: OperationState, span: number): void {
    const { isEntry, failed, parent } = this.digests;
    if (isEntry[span] === 1) {
      if (failed[span] === 0) visits.set(span, { entry: operation, replica: this.replicaAt(span), calls: new Map() });
      return;
    }
    const visit = visits.get(parent[span] as number);
    if (visit === undefined) return;
    visits.set(span, visit);
    visit.calls.set(operation, (visit.calls.get(operation) ?? 0) + 1);
  }
}
