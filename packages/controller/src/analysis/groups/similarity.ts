import { appendTo } from '../../append-to.ts';

/** A ratio such as 3/5 must pass a threshold of 0.6 whichever way either was rounded. */
const SLACK = 1e-9;
/** The search ends at steps of 1/4096. */
const BISECTIONS = 12;

/** Distinct sets of small numbers, prepared so that few pairs have to be compared. */
export class SetIndex {
  /** Each with its rarest element first. */
  private readonly sets: Int32Array[];
  private readonly bySize: number[];
  private readonly elements: number;

  constructor(sets: readonly (readonly number[])[]) {
    const counts = new Map<number, number>();
    for (const set of sets) for (const element of set) counts.set(element, (counts.get(element) ?? 0) + 1);
    const ranks = new Map([...counts].sort((a, b) => a[1] - b[1]).map(([element], rank) => [element, rank]));
    this.sets = sets.map((set) => Int32Array.from(set, (element) => ranks.get(element) as number).sort());
    this.bySize = [...sets.keys()].sort((a, b) => this.at(a).length - this.at(b).length);
    this.elements = ranks.size;
  }

  get size(): number {
    return this.sets.length;
  }

  at(index: number): Int32Array {
    return this.sets[index] as Int32Array;
  }

  /**
   * Reports each pair whose Jaccard similarity is at least a threshold above 0, unless `isWanted` declines it. Two such
   * sets must share one of their rarest few elements, so only those are indexed.
   */
  *similarPairs(
    threshold: number,
    report: (a: number, b: number) => void,
    isWanted?: (a: number, b: number) => boolean,
  ): Generator<number, void> {
    const least = threshold - SLACK;
    const holders = new Map<number, number[]>();
    const [marked, tried] = [this.elements, this.size].map((length) => new Int32Array(length).fill(-1)) as [
      Int32Array,
      Int32Array,
    ];
    for (const a of this.bySize) {
      const set = this.at(a);
      for (const element of set) marked[element] = a;
      let work = 1;
      for (const element of set.subarray(0, set.length - Math.ceil(least * set.length) + 1)) {
        for (const b of holders.get(element) ?? []) {
          const other = this.at(b);
          if (tried[b] === a || other.length < least * set.length) continue;
          tried[b] = a;
          work += 0.02;
          if (isWanted?.(a, b) === false) continue;
          let shared = 0;
          for (let at = 0; at < other.length; at++) if (marked[other[at] as number] === a) shared++;
          if (shared >= least * (set.length + other.length - shared)) report(a, b);
        }
      }
      // Later sets are no smaller, and so must share more with this one.
      const indexed = set.length - Math.ceil(((2 * least) / (1 + least)) * set.length) + 1;
      for (const element of set.subarray(0, indexed)) appendTo(holders, element, a);
      yield work;
    }
  }

  /** The sets that lie strictly within another. */
  *subsets(): Generator<number, Set<number>> {
    const found = new Set<number>();
    const holders = new Map<number, number[]>();
    const marked = new Int32Array(this.elements).fill(-1);
    for (const a of this.bySize.toReversed()) {
      const set = this.at(a);
      for (const element of set) marked[element] = a;
      const candidates = holders.get(set[0] as number) ?? [];
      const holdsIt = (b: number): boolean => {
        const other = this.at(b);
        let shared = 0;
        for (let at = 0; at < other.length; at++) if (marked[other[at] as number] === a) shared++;
        return shared === set.length;
      };
      if (candidates.some(holdsIt)) found.add(a);
      else for (const element of set) appendTo(holders, element, a);
      yield 1 + candidates.length * 0.02;
    }
    return found;
  }
}

class UnionFind {
  count: number;
  private readonly parents: Int32Array;

  constructor(count: number) {
    this.count = count;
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
    const [first, second] = [this.find(a), this.find(b)];
    if (first === second) return;
    this.parents[first] = second;
    this.count--;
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

/** Bisects for the threshold that gives the number of groups nearest to the goal. */
export function* thresholdFor(index: SetIndex, goal: number): Generator<number, number> {
  let best =
    Math.abs(index.size - goal) < goal - 1
      ? { threshold: 1, miss: Math.abs(index.size - goal) }
      : { threshold: 0, miss: goal - 1 };
  for (let [low, high, round] = [0, 1, 0]; round < BISECTIONS && best.miss > 0 && goal < index.size; round++) {
    const threshold = (low + high) / 2;
    const sets = new UnionFind(index.size);
    yield* index.similarPairs(
      threshold,
      (a, b) => sets.union(a, b),
      (a, b) => sets.find(a) !== sets.find(b),
    );
    const miss = Math.abs(sets.count - goal);
    if (miss < best.miss) best = { threshold, miss };
    if (sets.count > goal) high = threshold;
    else low = threshold;
  }
  return best.threshold;
}
