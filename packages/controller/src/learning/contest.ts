import type { Membership } from './endpoint.ts';
import type { OperationState } from './operation-state.ts';
import { followsIncidents, type LearnerSettings } from './settings.ts';
import { type OperationFacts, SUSPECT_SCORE } from './utilities.ts';
import { chancesOfBeingVital } from './vital-set.ts';

/** To be vital, an operation must hold this share of the utility, or more if it makes many of the spans. */
const MATERIAL_SHARE = { least: 0.05, perSpanShare: 4, most: 0.5 };
/** One that is slowing down needs only a part of that. */
const WHEN_RISING = { part: 0.5, most: 0.15 };
/** Utilities above this many times the best of the calm operations all count as 1, so no fault hides another. */
const SATURATION = 25;

export interface Entrant {
  readonly operation: OperationState;
  readonly member: Membership;
  /** Its recent spans that served these requests. */
  readonly spans: number;
}

/** The operations that compete to explain one kind of request. */
export interface Contest {
  readonly entrants: readonly Entrant[];
  readonly requests: number;
  readonly requestDuration: number;
}

export interface Verdict {
  /** The utility for one request, times the requests. It can be summed over endpoints. */
  readonly impact: number;
  readonly confidence: number;
}

class Facts implements OperationFacts {
  readonly service: string;
  readonly callsPerRequest: number;
  readonly criticality: number;
  readonly mean: number;
  readonly variance: number;
  readonly rise: number;
  readonly riseScore: number;
  readonly errorRate: number;
  readonly requestDuration: number;
  readonly #operation: OperationState;

  constructor({ operation, member, spans }: Entrant, contest: Contest) {
    const { selfTime } = operation;
    this.#operation = operation;
    this.service = operation.service;
    this.callsPerRequest = spans / contest.requests;
    this.criticality = member.criticality;
    this.mean = selfTime.recent.mean;
    this.variance = selfTime.steadyVariance;
    this.rise = selfTime.rise;
    this.riseScore = selfTime.riseScore;
    this.errorRate = operation.traffic.errors / (operation.traffic.spans || 1);
    this.requestDuration = contest.requestDuration;
  }

  // Few utilities read these two, so they are worked out on demand.
  get operation(): string {
    return this.#operation.name;
  }

  get p99(): number {
    return this.#operation.selfTime.recent.quantile(0.99);
  }
}

/** Scores the entrants, updates their beliefs, and draws. */
export function holdContest(contest: Contest, settings: LearnerSettings, random: () => number): Verdict[] {
  const { entrants } = contest;
  const { utility, percentile } = settings;
  const isCause = entrants.map(({ operation }) => operation.marks.causeRank > 0 && followsIncidents(settings));
  const utilities = entrants.map((entrant) => utility(new Facts(entrant, contest)));
  const isRising = entrants.map(
    ({ operation }, index) => isCause[index] || operation.selfTime.riseScore > SUSPECT_SCORE,
  );
  const best = utilities.reduce((most, value) => Math.max(most, value), 0);
  const bestCalm = utilities.reduce((most, value, index) => (isRising[index] ? most : Math.max(most, value)), 0);
  const fullUtility = Math.min(isCause.includes(true) ? Infinity : best, bestCalm * SATURATION || best);
  const contestSpans = entrants.reduce((sum, { spans }) => sum + spans, 0) || 1;
  const contenders = entrants.map(({ operation, member }, index) => {
    // An alarm is as sure as any number of observations could make a belief.
    if (isCause[index]) member.belief.update(1, Infinity);
    else
      member.belief.update(
        Math.min(1, (utilities[index] as number) / fullUtility || 0),
        operation.selfTime.recent.count,
      );
    const { least, perSpanShare, most } = MATERIAL_SHARE;
    const share = Math.min(most, Math.max(least, (perSpanShare * operation.traffic.spans) / contestSpans));
    return {
      belief: member.belief,
      utility: (utilities[index] as number) + (isCause[index] ? best : 0),
      materialShare: isRising[index] ? Math.min(WHEN_RISING.most, share * WHEN_RISING.part) : share,
    };
  });
  const chances = best > 0 ? chancesOfBeingVital(contenders, percentile, random) : [];
  return utilities.map((value, index) => ({ impact: value * contest.requests, confidence: chances[index] ?? 0 }));
}
