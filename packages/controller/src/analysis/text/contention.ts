import { keyOfNamed, namedOf } from '../../model/names.ts';
import type { Trace } from '../../model/trace.ts';
import type { Task } from './tasks.ts';

/** Requests that start this long before or after a trace are its neighbours. */
export const NEIGHBOURHOOD_MS = 30_000;

export interface Contended {
  readonly task: Task;
  /** Other requests that ran the same operation while this task did. */
  others: number;
  /** As many as the neighbours' rate and lengths would lead one to expect. */
  expected: number;
}

const lengthOf = ({ node }: Task): number => node.end - node.start;

/** Counts what ran beside the longest task of each of a trace's operations. */
export class Contention {
  private readonly originUs: number;
  private readonly byOperation = new Map<string, Contended>();
  private first = 0;
  private last = 0;

  constructor(trace: Trace, tasks: readonly Task[]) {
    this.originUs = trace.originUs;
    for (const task of tasks.toSorted((a, b) => lengthOf(a) - lengthOf(b))) {
      this.byOperation.set(keyOfNamed(task), { task, others: 0, expected: 0 });
      this.last = Math.max(this.last, task.node.end);
    }
  }

  add(neighbour: Trace): void {
    const shift = neighbour.originUs - this.originUs;
    const overlapped = new Set<Contended>();
    const lengths = new Map<Contended, number>();
    for (const { span, start, end } of neighbour.nodes) {
      this.first = Math.min(this.first, start + shift);
      this.last = Math.max(this.last, end + shift);
      const contended = this.byOperation.get(keyOfNamed(namedOf(span)));
      if (contended === undefined) continue;
      lengths.set(contended, (lengths.get(contended) ?? lengthOf(contended.task)) + end - start);
      if (start + shift < contended.task.node.end && end + shift > contended.task.node.start) overlapped.add(contended);
    }
    for (const [contended, length] of lengths) contended.expected += length;
    for (const contended of overlapped) contended.others++;
  }

  /** The most contended first. */
  finish(): Contended[] {
    const period = this.last - this.first || 1;
    return [...this.byOperation.values()]
      .filter(({ others }) => others > 0)
      .map((contended) => ({ ...contended, expected: contended.expected / period }))
      .sort((a, b) => b.others - a.others || b.task.depth - a.task.depth);
  }
}
