import type { Trace } from '../model/trace.ts';
import type { SpanNode } from '../model/tree.ts';

export interface Moment {
  /** Milliseconds after the timeline's origin. */
  readonly at: number;
  readonly node: SpanNode;
  readonly isStart: boolean;
  /** Whether nothing of its trace comes after it. */
  readonly isLast: boolean;
}

interface Cursor {
  readonly moments: Moment[];
  next: number;
}

const timeOf = ({ moments, next }: Cursor): number => (moments[next] as Moment).at;

/** The starts and ends of the spans of the traces under way, in the order in which they happened. */
export class Timeline {
  /** Unix time. */
  readonly originUs: number;
  /** One for each trace, the latest first. */
  private readonly cursors: Cursor[] = [];

  constructor(originUs: number) {
    this.originUs = originUs;
  }

  /** Returns when the trace begins. */
  add({ originUs, nodes }: Trace): number {
    const at = (micros: number): number => Math.max(0, originUs - this.originUs + micros) / 1000;
    // A span cannot be started before its parent.
    for (const node of nodes) {
      const wait = Math.max(0, (node.parent?.start ?? node.start) - node.start);
      node.start = Math.max(node.start, node.parent?.start ?? node.start);
      node.end += wait;
    }
    // The sort is stable. At the same instant, parents start before their children and end after them.
    const moments = [
      ...nodes.map((node) => ({ at: at(node.start), node, isStart: true, isLast: false })),
      ...nodes.toReversed().map((node) => ({ at: at(node.end), node, isStart: false, isLast: false })),
    ].sort((a, b) => a.at - b.at);
    (moments.at(-1) as { isLast: boolean }).isLast = true;
    this.insert({ moments, next: 0 });
    return at(0);
  }

  *before(time: number): Generator<Moment> {
    for (let cursor = this.cursors.at(-1); cursor && timeOf(cursor) < time; cursor = this.cursors.at(-1)) {
      this.cursors.pop();
      const moment = cursor.moments[cursor.next++] as Moment;
      if (!moment.isLast) this.insert(cursor);
      yield moment;
    }
  }

  private insert(cursor: Cursor): void {
    let [low, high] = [0, this.cursors.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (timeOf(this.cursors[middle] as Cursor) >= timeOf(cursor)) low = middle + 1;
      else high = middle;
    }
    this.cursors.splice(low, 0, cursor);
  }
}
