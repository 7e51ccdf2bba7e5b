import type { Span } from '../../../packages/controller/src/model/span.ts';
import { HEALTHY_REQUESTS, type Scenario } from './scenario.ts';
import type { Fault } from './traffic.ts';

const CONFIDENT = 0.9;

export interface FaultScore {
  readonly isIntermittent: boolean;
  /** How often the delayed operation ran while the fault lasted. */
  readonly calls: number;
  /** In the last ranking before the fault ends. Null when it has none. */
  rank: number | null;
  coverage: number;
  /** Requests to the whole system from the fault's start until its operation's probability reached 0.9. */
  requestsToConfidence: number | null;
}

export interface RunScore {
  readonly faults: FaultScore[];
  /** Of the traced spans after the healthy start. */
  readonly kept: number;
  readonly regressionsClaimed: number;
}

/** Operations are told by name, which is unique within a topology. */
export interface Standing {
  readonly name: string;
  readonly probability: number;
}

/** Judges any sampler by the same rules. */
export class Scorecard {
  private readonly scenario: Scenario;
  private readonly requestOf: Map<string, number>;
  private readonly scores: FaultScore[];
  private readonly keptByRequest: string[][];

  constructor(scenario: Scenario) {
    this.scenario = scenario;
    this.requestOf = new Map(scenario.traces.map((spans, request) => [spans[0]?.traceId as string, request]));
    this.keptByRequest = scenario.traces.map(() => []);
    this.scores = scenario.faults.map(({ chance, operation, from, until }) => ({
      isIntermittent: chance < 1,
      calls: scenario.traces
        .slice(from, until)
        .flat()
        .filter((span) => span.name === operation.name).length,
      rank: null,
      coverage: 0,
      requestsToConfidence: null,
    }));
  }

  keep({ traceId, name }: Span): void {
    this.keptByRequest[this.requestOf.get(traceId) as number]?.push(name);
  }

  /** Takes the ranking that came into force after this many requests. */
  rank(requests: number, ranking: readonly Standing[]): void {
    for (const [index, { operation, from, until }] of this.scenario.faults.entries()) {
      const score = this.scores[index] as FaultScore;
      const place = ranking.findIndex(({ name }) => name === operation.name);
      if (requests <= from || requests > until) continue;
      score.rank = place < 0 ? null : place + 1;
      if ((ranking[place]?.probability ?? 0) >= CONFIDENT) score.requestsToConfidence ??= Math.round(requests - from);
    }
  }

  finish(regressionsClaimed = 0): RunScore {
    for (const [index, { operation, from, until }] of this.scenario.faults.entries()) {
      (this.scores[index] as FaultScore).coverage = this.keptShare(from, until, operation);
    }
    return { faults: this.scores, kept: this.keptShare(HEALTHY_REQUESTS, Infinity), regressionsClaimed };
  }

  /** A traced request always keeps its root, so one with nothing kept was dropped by head sampling. */
  private keptShare(from: number, until: number, only?: Fault['operation']): number {
    const counts = (name: string): boolean => only === undefined || name === only.name;
    let [kept, all] = [0, 0];
    for (let request = from; request < Math.min(until, this.keptByRequest.length); request++) {
      const names = this.keptByRequest[request] as string[];
      if (names.length === 0) continue;
      kept += names.filter(counts).length;
      all += (this.scenario.traces[request] as Span[]).filter((span) => counts(span.name)).length;
    }
    // A branch that no traced request took had nothing to miss.
    return all === 0 ? 1 : kept / all;
  }
}
