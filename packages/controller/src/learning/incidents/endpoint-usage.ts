import { appendTo } from '../../model/append-to.ts';
import { type Endpoint, isActive } from '../endpoint.ts';
import type { OperationState } from '../operation-state.ts';

/** An operation's part in one endpoint's requests. */
export interface Usage {
  readonly endpoint: OperationState;
  readonly calls: number;
  /** The share of its self time that the request waits for. */
  readonly criticality: number;
}

/** Finds the endpoints that some operations serve. */
export class EndpointUsage {
  private readonly placed = new Map<OperationState, Usage[]>();

  constructor(endpoints: ReadonlyMap<OperationState, Endpoint>, operations: readonly OperationState[]) {
    const wanted = new Set(operations.flatMap((operation) => [operation, ...operation.entries]));
    for (const [endpoint, { members, traces }] of endpoints) {
      if (!isActive(endpoint)) continue;
      for (const [operation, { calls, callsPerRequest, criticality }] of members) {
        if (wanted.has(operation))
          appendTo(this.placed, operation, { endpoint, calls: callsPerRequest ?? calls / traces, criticality });
      }
    }
  }

  /** Where no whole trace has placed it, the requests that enter its process stand in for endpoints. */
  of(operation: OperationState): Usage[] {
    const placed = this.placed.get(operation);
    if (placed) return placed;
    const viaEntries = [...operation.entries].flatMap((entry) => {
      const signal = entry.steps?.calls.get(operation);
      const calls = (signal?.shift?.after ?? signal?.baseline)?.mean ?? 0;
      const usages = this.placed.get(entry) ?? [{ endpoint: entry, calls: 1, criticality: 1 }];
      return usages.map((usage) => ({ endpoint: usage.endpoint, calls: usage.calls * calls, criticality: 1 }));
    });
    return viaEntries.length > 0 ? viaEntries : [{ endpoint: operation, calls: 1, criticality: 1 }];
  }
}
