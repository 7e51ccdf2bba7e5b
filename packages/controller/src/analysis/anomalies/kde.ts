import { quantileOf } from '../distribution.ts';

/** The normal distribution's upper tail, to 1e-7, by Abramowitz and Stegun's formula 26.2.17. */
function normalTail(z: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  const tail = (Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI)) * series;
  return z >= 0 ? tail : 1 - tail;
}

/** The value above which a Gaussian kernel density estimate of the scores has the share `p`. Silverman's bandwidth. */
export function kdeThreshold(scores: readonly number[], p: number): number {
  const sorted = Float64Array.from(scores).sort();
  const mean = sorted.reduce((sum, score) => sum + score, 0) / sorted.length;
  const deviation = Math.sqrt(sorted.reduce((sum, score) => sum + (score - mean) ** 2, 0) / sorted.length);
  const spread = Math.min(deviation, (quantileOf(sorted, 0.75) - quantileOf(sorted, 0.25)) / 1.34 || deviation);
  const bandwidth = 0.9 * spread * sorted.length ** -0.2 || 1e-6;
  let [low, high] = [quantileOf(sorted, 0), quantileOf(sorted, 1) + 10 * bandwidth];
  for (let round = 0; round < 40; round++) {
    const middle = (low + high) / 2;
    const share = sorted.reduce((sum, score) => sum + normalTail((middle - score) / bandwidth), 0) / sorted.length;
    if (share > p) low = middle;
    else high = middle;
  }
  return high;
}
