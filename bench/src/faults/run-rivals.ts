import { RANDOM_RANGE, traceRandom } from '@spanwise/sampler/internal';
import { randomBeta } from 'd3-random';
import { Sample } from '../../../packages/controller/src/learning/sample.ts';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import { selfTime } from '../../../packages/controller/src/model/self-time.ts';
import type { Span } from '../../../packages/controller/src/model/span.ts';
import { buildTree } from '../../../packages/controller/src/model/tree.ts';
import { REQUESTS_PER_EPOCH, type Scenario } from './scenario.ts';
import { type RunScore, Scorecard, type Standing } from './scorecard.ts';

/** A sampler that learns from the spans it kept, and never sees the others. */
interface Rival {
  keeps(span: Span): boolean;
  /** Takes the epoch's self times by operation, and returns its ranking. */
  learn(selfTimes: Map<string, Sample>): Standing[];
}

/** The paper gives no value for λ. This one did best of 0.1, 0.3 and 0.7 on other seeds. */
const LAMBDA = 0.7;
const DRAWS = 100;
const [PERCENTILE, EPSILON] = [0.75, 0.05];
const WINDOW_EPOCHS = 12;

/** Astraea's equations 1 and 2 on the variance of self time, then ABS with its percentile and floor. */
function paperAlgorithm(random: () => number): Rival {
  const beliefs = new Map<string, { name: string; alpha: number; beta: number; probability: number }>();
  const beta = randomBeta.source(random);
  return {
    keeps: ({ name }) => random() < (beliefs.get(name)?.probability ?? 1),
    learn(selfTimes) {
      const most = Math.max(...[...selfTimes.values()].map((sample) => sample.variance));
      for (const [name, { variance, count }] of selfTimes) {
        const belief = beliefs.get(name) ?? { name, alpha: 1, beta: 1, probability: 1 };
        beliefs.set(name, belief);
        if (count < 2) continue;
        belief.alpha = Math.max(1e-3, (1 - LAMBDA) * belief.alpha + (LAMBDA * variance) / most);
        belief.beta = Math.max(1e-3, (1 - LAMBDA) * belief.beta + LAMBDA * (1 - variance / most));
      }
      const all = [...beliefs.values()];
      const draws = all.map((belief) => beta(belief.alpha, belief.beta));
      const passes = all.map(() => 0);
      for (let row = 0; row < DRAWS; row++) {
        const values = Float64Array.from(draws, (draw) => draw() || 0);
        const bar = values.toSorted()[Math.floor(PERCENTILE * (all.length - 1))] as number;
        for (const [index, value] of values.entries()) (passes[index] as number) += Number(value > bar);
      }
      for (const [index, belief] of all.entries())
        belief.probability = Math.max(EPSILON, (passes[index] as number) / DRAWS);
      return all.sort((a, b) => b.alpha / (b.alpha + b.beta) - a.alpha / (a.alpha + a.beta));
    },
  };
}

/** Each operation's variance over the latest epochs in which it was seen, highest first. */
function varianceRanking(): (selfTimes: Map<string, Sample>) => { name: string; variance: number }[] {
  const windows = new Map<string, Sample[]>();
  return (selfTimes) => {
    for (const [name, sample] of selfTimes)
      windows.set(name, [...(windows.get(name) ?? []), sample].slice(-WINDOW_EPOCHS));
    const rows = [...windows].map(([name, window]) => ({
      name,
      variance: window.reduce((all, each) => all.merge(each), new Sample()).variance,
    }));
    return rows.sort((a, b) => b.variance - a.variance);
  };
}

/** One coin for each trace, which is the kindest form: what it keeps is whole. */
function uniformSampling(share: number): Rival {
  const rank = varianceRanking();
  return {
    keeps: ({ traceId }) => traceRandom(traceId) < share * RANDOM_RANGE,
    learn: (selfTimes) => rank(selfTimes).map(({ name }) => ({ name, probability: share })),
  };
}

/** Switches on the operations with the highest variance until the budget is spent, and the rest off. */
function topVariance(share: number, shareOfSpans: Map<string, number>): Rival {
  const rank = varianceRanking();
  const switchedOff = new Set<string>();
  return {
    keeps: ({ name }) => !switchedOff.has(name),
    learn(selfTimes) {
      let left = share;
      switchedOff.clear();
      return rank(selfTimes).map(({ name }) => {
        const cost = shareOfSpans.get(name) ?? 0;
        if (cost > left) switchedOff.add(name);
        else left -= cost;
        return { name, probability: Number(!switchedOff.has(name)) };
      });
    },
  };
}

function run(scenario: Scenario, rival: Rival): RunScore {
  const card = new Scorecard(scenario);
  let selfTimes = new Map<string, Sample>();
  for (const [request, spans] of scenario.traces.entries()) {
    // Parents come first, so each span finds its nearest kept ancestor here.
    const keptAs = new Map<string, string>();
    const kept: Span[] = [];
    for (const span of spans) {
      const parentId = keptAs.get(span.parentId) ?? '';
      const isKept = span.parentId === '' || rival.keeps(span);
      keptAs.set(span.spanId, isKept ? span.spanId : parentId);
      if (isKept) kept.push({ ...span, parentId });
    }
    for (const node of buildTree(kept).nodes) {
      card.keep(node.span);
      if (node.parent === undefined && !rival.keeps(node.span)) continue;
      const sample = selfTimes.get(node.span.name) ?? new Sample();
      selfTimes.set(node.span.name, sample);
      sample.add(selfTime(node) / 1000);
    }
    if ((request + 1) % REQUESTS_PER_EPOCH !== 0) continue;
    card.rank(request + 1, rival.learn(selfTimes));
    selfTimes = new Map();
  }
  return card.finish();
}

/** `budget` is the share of spans that Spanwise kept of the same traces. Every sampler keeps roots. */
export function runRivals(scenario: Scenario, seed: number, budget: number): Record<string, RunScore> {
  const spans = scenario.traces.flat();
  const shareOfSpans = new Map<string, number>();
  for (const { name, parentId } of spans) {
    if (parentId !== '') shareOfSpans.set(name, (shareOfSpans.get(name) ?? 0) + 1 / spans.length);
  }
  const roots = scenario.traces.length / spans.length;
  return {
    "The paper's algorithm": run(scenario, paperAlgorithm(seededRandom(seed))),
    'Uniform sampling': run(scenario, uniformSampling((budget - roots) / (1 - roots))),
    'Top variance on/off': run(scenario, topVariance(budget - roots, shareOfSpans)),
  };
}
