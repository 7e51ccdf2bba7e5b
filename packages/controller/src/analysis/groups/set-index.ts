import { appendTo } from '../../model/append-to.ts';

/** A ratio such as 3/5 must pass a threshold of 0.6 whichever way either was rounded. */
export const SLACK = 1e-9;
/** What comparing one pair counts for in the work that is yielded. */
const PAIR_WORK = 0.01;

function bitsIn(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const fours = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((fours + (fours >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** Distinct sets of small numbers, prepared so that few pairs have to be compared in full. */
export class SetIndex {
  readonly size: number;
  /** Each with its rarest element first. */
  private readonly sets: Int32Array[];
  private readonly bySize: number[];
  /** For each set its length, and 64 bits of which each of its elements flips one. */
  private readonly sketches: Int32Array;
  private readonly isSketchExact: boolean;

  constructor(sets: readonly (readonly number[])[]) {
    const counts = new Map<number, number>();
    for (const set of sets) for (const element of set) counts.set(element, (counts.get(element) ?? 0) + 1);
    const ranks = new Map([...counts].sort((a, b) => a[1] - b[1]).map(([element], rank) => [element, rank]));
    this.size = sets.length;
    this.sets = sets.map((set) => Int32Array.from(set, (element) => ranks.get(element) as number).sort());
    this.bySize = [...sets.keys()].sort((a, b) => this.at(a).length - this.at(b).length);
    this.isSketchExact = ranks.size <= 64;
    this.sketches = new Int32Array(sets.length * 3);
    for (const [index, set] of this.sets.entries()) {
      this.sketches[index * 3] = set.length;
      for (const element of set) (this.sketches[index * 3 + 1 + ((element >> 5) & 1)] as number) ^= 1 << element;
    }
  }

  /**
   * Reports each pair whose Jaccard similarity is at least a threshold above 0. Two such sets must share one of their
   * rarest few elements, so only those are indexed.
   */
  *similarPairs(threshold: number, report: (a: number, b: number) => void): Generator<number, void> {
    const least = threshold - SLACK;
    const holders = new Map<number, number[]>();
    const tried = new Int32Array(this.size).fill(-1);
    for (const a of this.bySize) {
      const set = this.at(a);
      let work = 1;
      for (const element of set.subarray(0, set.length - Math.ceil(least * set.length) + 1)) {
        const candidates = holders.get(element) ?? [];
        work += candidates.length * PAIR_WORK;
        this.reportAmong(a, candidates, least, tried, report);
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
    for (const a of this.bySize.toReversed()) {
      const candidates = holders.get(this.at(a)[0] as number) ?? [];
      if (this.isWithinAny(a, candidates)) found.add(a);
      else for (const element of this.at(a)) appendTo(holders, element, a);
      yield 1 + candidates.length * PAIR_WORK;
    }
    return found;
  }

  /** The similarities along a maximum spanning tree, by Prim's method. Each that is below a threshold makes a group. */
  *spanningSimilarities(): Generator<number, number[]> {
    const outside = Int32Array.from(this.sets.keys());
    const nearest = new Float64Array(this.size);
    const links: number[] = [];
    for (let count = this.size - 1, added = count; count > 0; count--) {
      const best = this.approach(added, outside.subarray(0, count), nearest);
      links.push(nearest[best] as number);
      added = outside[best] as number;
      [outside[best], nearest[best]] = [outside[count - 1] as number, nearest[count - 1] as number];
      yield count * PAIR_WORK;
    }
    return links;
  }

  // The three inner loops stand apart, since V8 optimises a plain method far better than a generator.

  private reportAmong(
    a: number,
    candidates: number[],
    least: number,
    tried: Int32Array,
    report: (a: number, b: number) => void,
  ): void {
    for (const b of candidates) {
      if (tried[b] === a || this.similarity(a, b, least) < least) continue;
      tried[b] = a;
      report(a, b);
    }
  }

  private isWithinAny(a: number, candidates: readonly number[]): boolean {
    const { sketches } = this;
    for (const b of candidates) {
      const ifWithin = (sketches[a * 3] as number) / (sketches[b * 3] as number) - SLACK;
      if (ifWithin < 1 && this.similarity(a, b, ifWithin) >= ifWithin) return true;
    }
    return false;
  }

  /** Updates how near each set outside is to the tree, and returns the place of the nearest. */
  private approach(added: number, outside: Int32Array, nearest: Float64Array): number {
    let best = 0;
    for (let at = 0; at < outside.length; at++) {
      const similarity = this.similarity(added, outside[at] as number, (nearest[at] as number) + SLACK);
      if (similarity > (nearest[at] as number)) nearest[at] = similarity;
      if ((nearest[at] as number) > (nearest[best] as number)) best = at;
    }
    return best;
  }

  /** Jaccard's, or 0 where the sketches show that it is below `least`. Each bit in which they differ is an element that does. */
  private similarity(a: number, b: number, least: number): number {
    const { sketches } = this;
    const total = (sketches[a * 3] as number) + (sketches[b * 3] as number);
    const differing =
      bitsIn((sketches[a * 3 + 1] as number) ^ (sketches[b * 3 + 1] as number)) +
      bitsIn((sketches[a * 3 + 2] as number) ^ (sketches[b * 3 + 2] as number));
    if (total - differing < least * (total + differing)) return 0;
    if (this.isSketchExact) return (total - differing) / (total + differing);
    const first = this.at(a);
    const second = this.at(b);
    let shared = 0;
    for (let i = 0, j = 0; i < first.length && j < second.length; ) {
      const order = (first[i] as number) - (second[j] as number);
      if (order === 0) shared++;
      if (order <= 0) i++;
      if (order >= 0) j++;
    }
    return shared / (total - shared);
  }

  private at(index: number): Int32Array {
    return this.sets[index] as Int32Array;
  }
}
