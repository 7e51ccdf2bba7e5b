import { type SetIndex, SLACK } from './set-index.ts';

/** The search ends at steps of 1/4096. */
const BISECTIONS = 12;

class UnionFind {
  private readonly parents: Int32Array;

  constructor(count: number) {
    this.parents = Int32Array.from({ length: count }, (_, index) => index);
  }

  find(item: number): number {
    const { parents } = this;
    let root = item;
    for (; parents[root] !== root; root = parents[root] as number)
      parents[root] = parents[parents[root] as number] as number;
    return root;
  }

  union(a: number, b: number): void {
    this.parents[this.find(a)] = this.find(b);
  }
}

/** Each set's component, and the degree of its traces in the similarity graph. `weights` are the sets' traces. */
export function* componentsAt(
  index: SetIndex,
  weights: readonly number[],
  threshold: number,
): Generator<number, { components: number[]; degrees: number[] }> {
  if (threshold <= SLACK) return { components: weights.map(() => 0), degrees: weights.map(() => 0) };
  const sets = new UnionFind(index.size);
  const degrees = weights.map((weight) => weight - 1);
  yield* index.similarPairs(threshold, (a, b) => {
    sets.union(a, b);
    degrees[a] = (degrees[a] as number) + (weights[b] as number);
    degrees[b] = (degrees[b] as number) + (weights[a] as number);
  });
  return { components: weights.map((_, set) => sets.find(set)), degrees };
}

/** Bisects, as the paper does, for the threshold that gives the number of groups nearest to the goal. */
export function* thresholdFor(index: SetIndex, goal: number): Generator<number, number> {
  if (goal >= index.size) return 1;
  const links = yield* index.spanningSimilarities();
  let best =
    index.size - goal < goal - 1 ? { threshold: 1, miss: index.size - goal } : { threshold: 0, miss: goal - 1 };
  for (let [low, high, round] = [0, 1, 0]; round < BISECTIONS && best.miss > 0; round++) {
    const threshold = (low + high) / 2;
    const groups = 1 + links.filter((similarity) => similarity < threshold - SLACK).length;
    if (Math.abs(groups - goal) < best.miss) best = { threshold, miss: Math.abs(groups - goal) };
    if (groups > goal) high = threshold;
    else low = threshold;
  }
  return best.threshold;
}
