import { entryOf } from '../../model/entry-of.ts';
import type { Replica } from '../replica.ts';

export interface LevelTotals {
  count: number;
  /** Of what `levelSumOf` adds up. */
  sum: number;
}

/** So many parts are used again from epoch to epoch. Most signals have no more, and a fleet has millions of signals. */
const PARTS_KEPT = 8;

/** What each replica has added to a signal in one epoch. */
export class ReplicaParts {
  /** Values that come from one replica in a row are one part. */
  count = 0;
  private parts: (LevelTotals & { replica: Replica })[] = [];

  add(replica: Replica, count: number, sum: number): void {
    const last = this.count > 0 ? this.parts[this.count - 1] : undefined;
    if (last?.replica === replica) {
      last.count += count;
      last.sum += sum;
      return;
    }
    const unused = this.parts[this.count++];
    if (unused === undefined) this.parts.push({ replica, count, sum });
    else {
      unused.replica = replica;
      unused.count = count;
      unused.sum = sum;
    }
  }

  /** Adds them to some totals, weighted so that they count as `asCount` values in all. */
  addTo(byReplica: Map<Replica, LevelTotals>, asCount: number): Map<Replica, LevelTotals> {
    const parts = this.parts.slice(0, this.count);
    const weight = asCount / parts.reduce((all, { count }) => all + count, 0);
    for (const { replica, count, sum } of parts) {
      const totals = entryOf(byReplica, replica, () => ({ count: 0, sum: 0 }));
      totals.count += count * weight;
      totals.sum += sum * weight;
    }
    return byReplica;
  }

  clear(): void {
    this.count = 0;
    if (this.parts.length > PARTS_KEPT) this.parts = [];
  }
}
