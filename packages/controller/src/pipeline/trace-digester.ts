import type { ServiceOperation, TraceDigests } from '../api/assembly.ts';
import { siblingsCoveredBy } from '../model/covering-leaf.ts';
import { criticalPath } from '../model/critical-path.ts';
import { entryOf } from '../model/entry-of.ts';
import { OperationMap } from '../model/operation-map.ts';
import { selfTime, timeOutside } from '../model/self-time.ts';
import type { Span } from '../model/span.ts';
import { isAwaited, isRemote, type SpanNode, type TraceTree } from '../model/tree.ts';

/** Gathers one epoch's `TraceDigests`. */
export class TraceDigester {
  private readonly isCoveringLeaf: (span: Span) => boolean;
  private readonly operations: ServiceOperation[] = [];
  private readonly places = new OperationMap<number>();
  private readonly services = new Map<string, number>();
  private readonly spanCounts: number[] = [];
  private readonly columns: Record<'operation' | 'callee' | 'coversSibling' | 'selfUs' | 'criticalUs', number[]> = {
    operation: [],
    callee: [],
    coversSibling: [],
    selfUs: [],
    criticalUs: [],
  };

  constructor(isCoveringLeaf: (span: Span) => boolean) {
    this.isCoveringLeaf = isCoveringLeaf;
  }

  /** Takes a whole trace with one root, whose spans have their operations. */
  add({ roots, nodes }: TraceTree): void {
    const { columns, services } = this;
    const path = criticalPath(roots[0] as SpanNode, (node) => this.isCoveringLeaf(node.span));
    const critical = new Map(path.map((step) => [step.node, step.exclusiveUs]));
    this.spanCounts.push(nodes.length);
    for (const node of nodes) {
      const covered = siblingsCoveredBy(node);
      const callee = node.children.find((child) => isRemote(child) && isAwaited(child));
      columns.operation.push(this.placeOf(node.span));
      columns.callee.push(callee ? entryOf(services, callee.span.service, () => services.size) : -1);
      columns.coversSibling.push(Number(covered.length > 0));
      columns.selfUs.push(covered.length > 0 ? timeOutside(node, covered) : selfTime(node));
      columns.criticalUs.push(critical.get(node) ?? 0);
    }
  }

  finish(): TraceDigests {
    const { operations, spanCounts, columns } = this;
    return {
      operations,
      services: [...this.services.keys()],
      spanCounts,
      operation: new Uint32Array(columns.operation),
      callee: new Int32Array(columns.callee),
      coversSibling: new Uint8Array(columns.coversSibling),
      selfUs: new Float64Array(columns.selfUs),
      criticalUs: new Float64Array(columns.criticalUs),
    };
  }

  private placeOf({ service, key }: Span): number {
    const operation = { service, key } as ServiceOperation;
    let place = this.places.get(service, operation.key);
    if (place === undefined) {
      place = this.operations.push(operation) - 1;
      this.places.set(service, operation.key, place);
    }
    return place;
  }
}
