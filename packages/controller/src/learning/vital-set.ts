import { randomBeta } from 'd3-random';
import type { Belief } from './belief.ts';

const STANDARD_ERROR = 0.02;
/** Enough for that error at the worst probability, one half. */
const MAX_DRAWS = 0.25 / STANDARD_ERROR ** 2;
const DRAWS_PER_ROUND = 25;
/** A belief further than this many deviations below its bar is not drawn. It would almost never pass. */
const HOPELESS = 4;

export interface Contender {
  readonly belief: Belief;
  /** The share of the total utility that it must hold. */
  readonly materialShare: number;
  /** Decides between equal draws, which saturated beliefs give. */
  readonly utility: number;
}

interface Entry {
  readonly index: number;
  readonly bar: number;
  readonly utility: number;
  readonly draw: () => number;
  value: number;
  passes: number;
}

const isAhead = (a: Entry, b: Entry): boolean => a.value > b.value || (a.value === b.value && a.utility > b.utility);

/** The estimate adds one pass and one miss, so that a few equal draws do not look like certainty. */
function isPrecise(passes: number, draws: number): boolean {
  const share = (passes + 1) / (draws + 2);
  return (share * (1 - share)) / draws <= STANDARD_ERROR ** 2;
}

/**
 * Monte Carlo ABS. Each draw takes one value from every belief. An operation's result is the share of draws in which
 * its value is above the percentile and is a material share of the draw's total.
 *
 * With sharp beliefs at 0.9, 0.02, 0.01 and five at 0.001, P = 75 admits the first two. But 0.02 is 2% of the total,
 * so at a material share of 5% the results are 1, 0, 0 and so on.
 */
export function chancesOfBeingVital(
  contenders: readonly Contender[],
  percentile: number,
  random: () => number,
): number[] {
  const places = Math.max(1, Math.ceil((contenders.length * (100 - percentile)) / 100));
  const expectedTotal = contenders.reduce((sum, { belief }) => sum + belief.mean, 0);
  const beta = randomBeta.source(random);
  let settledTotal = 0;
  const drawn: Entry[] = [];
  for (const [index, { belief, materialShare: bar, utility }] of contenders.entries()) {
    const isHopeless = belief.mean + HOPELESS * belief.deviation < bar * expectedTotal;
    if (isHopeless) settledTotal += belief.mean;
    else drawn.push({ index, bar, utility, draw: beta(belief.alpha, belief.beta), value: 0, passes: 0 });
  }

  const chances = contenders.map(() => 0);
  let open = drawn;
  for (let draws = DRAWS_PER_ROUND; open.length > 0; draws += DRAWS_PER_ROUND) {
    for (let row = 0; row < DRAWS_PER_ROUND; row++) {
      let total = settledTotal;
      for (const entry of open) {
        entry.value = entry.draw() || 0;
        total += entry.value;
      }
      for (const entry of open) {
        if (entry.value <= entry.bar * total) continue;
        const ahead = drawn.length <= places ? 0 : drawn.reduce((n, other) => n + Number(isAhead(other, entry)), 0);
        if (ahead < places) entry.passes++;
      }
    }
    // An operation whose result is precise enough stands at its mean for the remaining draws.
    open = open.filter((entry) => {
      chances[entry.index] = entry.passes / draws;
      if (draws < MAX_DRAWS && !isPrecise(entry.passes, draws)) return true;
      entry.value = (contenders[entry.index] as Contender).belief.mean;
      settledTotal += entry.value;
      return false;
    });
  }
  return chances;
}
