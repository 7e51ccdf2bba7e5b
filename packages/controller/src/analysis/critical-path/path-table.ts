import { appendTo } from '../../model/append-to.ts';
import type { Step } from '../../model/critical-path.ts';
import type { CallChains, Chain } from './call-chains.ts';

/** One trace's critical path. */
export interface Row {
  readonly traceId: string;
  readonly durationUs: number;
  readonly first: number;
  readonly end: number;
}

/** The critical paths of many traces, at twelve bytes a step. Percentiles need them all before any can be merged. */
export class PathTable {
  readonly chains: CallChains;
  readonly byEndpoint: Map<Chain, Row[]> = new Map();
  private ids = new Uint32Array(1024);
  private times = new Float64Array(1024);
  private length = 0;

  constructor(chains: CallChains) {
    this.chains = chains;
  }

  add(traceId: string, path: readonly Step[]): void {
    const chains = this.chains.along(path);
    const first = this.length;
    if (first + path.length > this.ids.length) this.grow((first + path.length) * 2);
    for (let index = 0; index < path.length; index++) {
      this.ids[this.length] = (chains[index] as Chain).id;
      this.times[this.length++] = (path[index] as Step).exclusiveUs;
    }
    const { start, end } = path[0] as Step;
    appendTo(this.byEndpoint, chains[0] as Chain, { traceId, durationUs: end - start, first, end: this.length });
  }

  /** An endpoint's rows, the fastest first. */
  sorted(endpoint: Chain): Row[] {
    const rows = this.byEndpoint.get(endpoint) ?? [];
    return rows.sort((a, b) => a.durationUs - b.durationUs || (a.traceId < b.traceId ? -1 : 1));
  }

  /** Exclusive time by chain, summed over rows. */
  merge(rows: readonly Row[]): Map<Chain, number> {
    const sums = new Map<Chain, number>();
    for (const { first, end } of rows) {
      for (let index = first; index < end; index++) {
        const chain = this.chains.at(this.ids[index] as number);
        sums.set(chain, (sums.get(chain) ?? 0) + (this.times[index] as number));
      }
    }
    return sums;
  }

  private grow(capacity: number): void {
    const [ids, times] = [new Uint32Array(capacity), new Float64Array(capacity)];
    ids.set(this.ids);
    times.set(this.times);
    [this.ids, this.times] = [ids, times];
  }
}

/** From exclusive times, whose chains come with all their ancestors. */
export function inclusiveTimes(exclusive: ReadonlyMap<Chain, number>): Map<Chain, number> {
  const inclusive = new Map(exclusive);
  for (const chain of [...exclusive.keys()].sort((a, b) => b.id - a.id)) {
    const { parent } = chain;
    if (parent) inclusive.set(parent, (inclusive.get(parent) ?? 0) + (inclusive.get(chain) as number));
  }
  return inclusive;
}

export interface OperationTime {
  exclusiveUs: number;
  inclusiveUs: number;
}

function isInsideItself({ parent, operation }: Chain): boolean {
  for (let above = parent; above; above = above.parent) if (above.operation === operation) return true;
  return false;
}

/** By operation. One that calls itself counts inclusively only once, and so never for more than the request. */
export function operationTimes(exclusive: ReadonlyMap<Chain, number>): Map<number, OperationTime> {
  const times = new Map<number, OperationTime>();
  for (const [chain, inclusiveUs] of inclusiveTimes(exclusive)) {
    const time = times.get(chain.operation) ?? { exclusiveUs: 0, inclusiveUs: 0 };
    time.exclusiveUs += exclusive.get(chain) ?? 0;
    if (!isInsideItself(chain)) time.inclusiveUs += inclusiveUs;
    times.set(chain.operation, time);
  }
  return times;
}
